"""The simulated ophyd devices."""

import math
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from devices.axis import Axis
from devices.camera import Camera
from devices.config import CameraConfig, HolderConfig, LightConfig, StageConfig
from devices.holder import Holder
from devices.light import Light
from simulators.clock import Clock
from simulators.scene import Scene
from simulators.sensor import read_out

OVERSHOOT = 0.02
ENCODER_DECIMALS = 6


class SimulatedAxis(Axis):
    """Travels at its speed, lands on a whole step, overshoots, and rings down."""

    def __init__(self, config: StageConfig, scene: Scene, clock: Clock, *, name: str) -> None:
        super().__init__(config, name=name)
        self._scene, self._clock = scene, clock
        home = float(np.clip(0, *self.limits))
        self._leg = (home, home, clock.now_s())

    def _read_readback(self) -> float:
        start, end, departure_s = self._leg
        late_s = self._clock.now_s() - departure_s - abs(end - start) / self.speed_per_s
        if late_s < 0:
            offset = math.copysign(self.speed_per_s, end - start) * late_s
        else:
            cycles = late_s / self._scene.ringing_s
            offset = OVERSHOOT * (end - start) * math.exp(-cycles) * math.cos(cycles)
        return round(end + offset, ENCODER_DECIMALS)

    def _travel(self, target: float, stopped: threading.Event) -> None:
        if step := self._scene.stage_step_um:
            target = round(target / step) * step
        start, now_s = self.position, self._clock.now_s()
        self._leg = (start, target, now_s)
        self._clock.wait_until(now_s + abs(target - start) / self.speed_per_s, stopped)

    def _wait(self, seconds: float, stopped: threading.Event) -> None:
        self._clock.wait(seconds, stopped)

    def _halt(self) -> None:
        here = self.position
        self._leg = (here, here, self._clock.now_s())


class SimulatedLight(Light):
    """Starts dark."""

    def __init__(self, config: LightConfig, clock: Clock, *, name: str) -> None:
        super().__init__(config, name=name)
        self._clock = clock
        self._is_on = False

    def _read_on(self) -> bool:
        return self._is_on

    def _write_on(self, on: bool) -> None:
        self._is_on = bool(on)
        self._clock.wait(self.config.settle_s)


class SimulatedHolder(Holder):
    """Starts with the specimen in the beam."""

    def __init__(self, config: HolderConfig, clock: Clock, *, name: str) -> None:
        super().__init__(config, name=name)
        self._clock = clock
        self._is_loaded = True

    def _read_loaded(self) -> bool:
        return self._is_loaded

    def _write_loaded(self, loaded: bool) -> None:
        if loaded != self._is_loaded:
            self._clock.wait(self.config.change_s)
            self._is_loaded = bool(loaded)


class SimulatedCamera(Camera):
    """Exposes to `electrons_per_s()`, the light on its region as the exposure begins."""

    def __init__(
        self,
        config: CameraConfig,
        electrons_per_s: Callable[[], NDArray[np.floating]],
        seed: int,
        clock: Clock,
        *,
        name: str,
    ) -> None:
        super().__init__(config, name=name)
        self._electrons_per_s, self._clock = electrons_per_s, clock
        self._random = np.random.default_rng(seed)
        self._exposure_s = float(np.clip(0.01, *config.exposure_limits_s))

    def _expose(self) -> NDArray[Any]:
        end_s = self._clock.now_s() + self._exposure_s + self.config.readout_s
        counts = read_out(self._electrons_per_s() * self._exposure_s, self.config, self._random)
        self._clock.wait_until(end_s)
        return counts.astype(self.dtype)

    def _read_exposure_s(self) -> float:
        return self._exposure_s

    def _write_exposure_s(self, exposure_s: float) -> None:
        self.check_exposure(exposure_s)
        self._exposure_s = float(exposure_s)
