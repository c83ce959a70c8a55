"""A rig's devices, connected."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from acquire.rig import Rig
from devices.axis import Axis
from devices.camera import Camera
from devices.errors import SetupError
from devices.holder import Holder
from devices.light import Light
from reconstruct.io.frames import read_image
from simulators.assembly import SimulatedHardware


@dataclass(frozen=True)
class Instrument:
    """ophyd devices by role. `simulator` is what stands behind them, if they are not real."""

    rig: Rig
    camera: Camera
    light: Light
    axes: Mapping[str, Axis]
    holder: Holder | None = None
    simulator: SimulatedHardware | None = None

    def axis(self, role: str) -> Axis:
        if role not in self.axes:
            raise SetupError(f"this needs a {role} axis: add a [{role}] table to the rig file")
        return self.axes[role]

    def truth(self, quantity: str = "phase") -> NDArray[np.float32] | None:
        """The simulated specimen where the devices now stand, or None for a real one."""
        return self.simulator.truth(quantity) if self.simulator else None


def connect(rig: Rig) -> Instrument:
    """Make the rig's devices. Nothing moves."""
    hardware = SimulatedHardware(rig.simulation, rig.optics, rig.camera, read_image)
    return Instrument(
        rig,
        hardware.camera,
        hardware.add_light(rig.light),
        {role: hardware.add_axis(role, config) for role, config in rig.axes.items()},
        hardware.add_holder(rig.holder) if rig.holder else None,
        hardware,
    )
