"""The simulated ophyd devices."""

import math
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from devices.axis import Axis
from devices.camera import Camera
from devices.config import AxisConfig, CameraConfig, HolderConfig, LightConfig, SlmConfig
from devices.holder import Holder
from devices.light import Light
from devices.slm import Slm
from simulators.clock import Clock
from simulators.scene import Scene
from simulators.sensor import read_out

OVERSHOOT = 0.02
ENCODER_DECIMALS = 6


class SimulatedAxis(Axis):
    """Travels at its speed, lands on a whole step, overshoots, and rings down."""

    def __init__(self, config: AxisConfig, scene: Scene, clock: Clock, *, name: str) -> None:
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
        if self.egu == "um" and (step := self._scene.stage_step_um):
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
        self._is_on, self._channel = False, 0

    def _read_on(self) -> bool:
        return self._is_on

    def _write_on(self, on: bool) -> None:
        self._is_on = bool(on)
        self._clock.wait(self.config.settle_s)

    def _read_channel(self) -> int:
        return self._channel

    def _write_channel(self, channel: int) -> None:
        self._channel = int(channel)


class SimulatedSlm(Slm):
    """Its liquid crystal relaxes from one image to the next, by its true response."""

    def __init__(self, config: SlmConfig, scene: Scene, clock: Clock, *, name: str) -> None:
        super().__init__(config, name=name)
        self._clock, self._lag_s = clock, scene.slm_lag_s
        self._gamma = scene.slm_gamma or config.gamma
        dark = np.zeros(config.shape[1])
        self._change = (dark, dark, clock.now_s())

    def output(self) -> NDArray[np.float64]:
        """What each column of the middle row gives now, from 0 to 1."""
        old, new, changed_s = self._change
        return new + (old - new) * math.exp((changed_s - self._clock.now_s()) / self._lag_s)

    def _show(self, grey_levels: NDArray[Any]) -> None:
        grey = grey_levels[len(grey_levels) // 2] / (2**self.config.bit_depth - 1)
        self._change = (self.output(), grey**self._gamma, self._clock.now_s())

    def _wait(self, seconds: float) -> None:
        self._clock.wait(seconds)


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
        expected_e = self._electrons_per_s() * self._exposure_s
        if self.config.colour:
            expected_e = np.broadcast_to(expected_e, (3, *expected_e.shape[-2:]))
        counts = read_out(expected_e, self.config, self._random)
        self._clock.wait_until(end_s)
        return counts.astype(self.dtype)

    def _read_exposure_s(self) -> float:
        return self._exposure_s

    def _write_exposure_s(self, exposure_s: float) -> None:
        self.check_exposure(exposure_s)
        self._exposure_s = float(exposure_s)
