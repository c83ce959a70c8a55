"""A rig's devices, connected."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from acquire.rig import Rig
from devices.axis import Axis
from devices.camera import Camera
from devices.errors import SetupError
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
    simulator: SimulatedHardware | None = None

    def axis(self, role: str) -> Axis:
        if role not in self.axes:
            raise SetupError(f"this needs a {role} axis: add a [{role}] table to the rig file")
        return self.axes[role]

    def truth(self) -> NDArray[np.float32] | None:
        """The simulated specimen where the devices now stand, or None for a real one."""
        return self.simulator.truth() if self.simulator else None


def connect(rig: Rig) -> Instrument:
    """Make the rig's devices. Nothing moves."""
    hardware = SimulatedHardware(
        rig.simulation, rig.optics, rig.camera, rig.light, rig.axes, read_image
    )
    return Instrument(rig, hardware.camera, hardware.light, hardware.axes, hardware)
