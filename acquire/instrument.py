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
from devices.slm import Slm
from reconstruct.io.frames import read_image
from simulators.assembly import SimulatedHardware
from simulators.scene import Parts


@dataclass(frozen=True)
class Instrument:
    """ophyd devices by role. `simulator` is what stands behind them, if they are not real."""

    rig: Rig
    camera: Camera
    light: Light
    axes: Mapping[str, Axis]
    holder: Holder | None = None
    slm: Slm | None = None
    simulator: SimulatedHardware | None = None

    def axis(self, role: str) -> Axis:
        if role not in self.axes:
            raise SetupError(f"this needs a {role} axis: add a [{role}] table to the rig file")
        return self.axes[role]

    def modulator(self) -> Slm:
        if self.slm is None:
            raise SetupError("this needs an SLM: add an [slm] table to the rig file")
        return self.slm

    def truth(
        self, quantity: str = "phase", moves: Mapping[str, float] | None = None
    ) -> NDArray[np.float32] | None:
        """The simulated specimen where the devices stand, or would after `moves`; else None."""
        return self.simulator.truth(quantity, moves or {}) if self.simulator else None


def connect(rig: Rig) -> Instrument:
    """Make the rig's devices. Nothing moves."""
    bench = SimulatedHardware(
        rig.simulation, Parts(rig.optics, rig.camera, rig.devices, read_image)
    )
    return Instrument(rig, bench.camera, bench.light, bench.axes, bench.holder, bench.slm, bench)
