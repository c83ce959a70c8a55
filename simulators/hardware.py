"""The simulated ophyd devices."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from ophyd.status import Status

from devices.axis import Axis
from devices.camera import Camera
from devices.config import AxisConfig, CameraConfig, HolderConfig, LightConfig, SlmConfig
from devices.errors import DroppedFrameError
from devices.holder import Holder
from devices.light import Light
from devices.slm import Pattern, Slm
from simulators.clock import Clock
from simulators.faults import Mishaps
from simulators.scene import Scene
from simulators.sensor import read_out

OVERSHOOT = 0.02
ENCODER_DECIMALS = 6


def _in_turn(status: Status, clock: Clock) -> Status:
    """Devices that raced to skip time would give other frames for the same seed."""
    if not clock.real_time:
        status.exception()
    return status


@dataclass(frozen=True)
class _Leg:
    start: float
    end: float
    departure_s: float
    speed_per_s: float

    @property
    def arrival_s(self) -> float:
        return self.departure_s + abs(self.end - self.start) / self.speed_per_s


class SimulatedAxis(Axis):
    """Travels at its speed, lands on a whole step, overshoots, and rings down."""

    def __init__(self, config: AxisConfig, scene: Scene, mishaps: Mishaps, *, name: str) -> None:
        super().__init__(config, name=name)
        self._scene, self._mishaps, self._clock = scene, mishaps, mishaps.clock
        home = float(np.clip(0, *self.limits))
        self._leg = _Leg(home, home, self._clock.now_s(), self.speed_per_s)
        self._load = home

    def set(self, target: float) -> Status:
        return _in_turn(super().set(target), self._clock)

    @property
    def true_position(self) -> float:
        """Where the specimen is, which the play in the drive lets lag behind the motor."""
        play = self._scene.stage_play_um / 2 if self.egu == "um" else 0.0
        motor = self._motor()
        return min(max(self._load, motor - play), motor + play)

    def _motor(self) -> float:
        leg = self._leg
        late_s = self._clock.now_s() - leg.arrival_s
        if late_s < 0:
            offset = math.copysign(leg.speed_per_s, leg.end - leg.start) * late_s
        else:
            cycles = late_s / self._scene.ringing_s
            offset = OVERSHOOT * (leg.end - leg.start) * math.exp(-cycles) * math.cos(cycles)
        return round(leg.end + offset, ENCODER_DECIMALS)

    def _read_dial(self) -> float:
        self._mishaps.check_readable(self.name)
        return self._to_dial(self._motor())

    def _start(self, reading: float) -> None:
        self._mishaps.check_connected(self.name)
        target = self._from_dial(reading)
        if self.egu == "um" and (step := self._scene.stage_step_um):
            target = round(target / step) * step
        if speed_per_s := self.speed_per_s * self._mishaps.speed_share(self.name):
            self._set_off(target, speed_per_s)

    def _set_off(self, target: float, speed_per_s: float) -> None:
        self._load = self.true_position
        self._leg = _Leg(self._motor(), target, self._clock.now_s(), speed_per_s)

    def _is_busy(self) -> bool:
        return self._clock.now_s() < self._leg.arrival_s

    def _halt(self) -> None:
        self._load, here = self.true_position, self._motor()
        self._leg = _Leg(here, here, self._clock.now_s(), self.speed_per_s)

    def _tolerance(self, distance: float) -> float:
        step = self._scene.stage_step_um if not self.config.in_unit("tolerance") else 0.0
        return super()._tolerance(distance) + step

    def _now_s(self) -> float:
        return self._clock.now_s()

    def _wait(self, seconds: float, stopped: threading.Event) -> None:
        self._clock.wait(seconds, stopped)

    def _await_news(self, deadline_s: float, stopped: threading.Event) -> None:
        if self._is_busy():
            self._clock.wait_until(min(self._leg.arrival_s, deadline_s), stopped)
        else:
            super()._await_news(deadline_s, stopped)


class SimulatedLight(Light):
    """Starts dark."""

    def __init__(self, config: LightConfig, mishaps: Mishaps, *, name: str) -> None:
        super().__init__(config, name=name)
        self._mishaps, self._clock = mishaps, mishaps.clock
        self._is_on, self._channel = False, 0

    def _read_on(self) -> bool:
        self._mishaps.check_readable(self.name)
        return self._is_on

    def _write_on(self, on: bool) -> None:
        self._mishaps.check_connected(self.name)
        self._is_on = bool(on)
        self._clock.wait(self.config.settle_s)

    def _read_channel(self) -> int:
        return self._channel

    def _write_channel(self, channel: int) -> None:
        self._channel = int(channel)


class SimulatedSlm(Slm):
    """Its liquid crystal relaxes from one image to the next, by its true response."""

    def __init__(self, config: SlmConfig, scene: Scene, mishaps: Mishaps, *, name: str) -> None:
        super().__init__(config, name=name)
        self._mishaps, self._clock, self._lag_s = mishaps, mishaps.clock, scene.slm_lag_s
        self._gamma = scene.slm_gamma or config.gamma
        dark = np.zeros(config.shape[1])
        self._change = (dark, dark, self._clock.now_s())

    def set(self, pattern: Pattern) -> Status:
        return _in_turn(super().set(pattern), self._clock)

    def output(self) -> NDArray[np.float64]:
        """What each column of the middle row gives now, from 0 to 1."""
        old, new, changed_s = self._change
        return new + (old - new) * math.exp((changed_s - self._clock.now_s()) / self._lag_s)

    def _show(self, grey_levels: NDArray[Any]) -> None:
        self._mishaps.check_connected(self.name)
        grey = grey_levels[len(grey_levels) // 2] / (2**self.config.bit_depth - 1)
        self._change = (self.output(), grey**self._gamma, self._clock.now_s())

    def _wait(self, seconds: float) -> None:
        self._clock.wait(seconds)


class SimulatedHolder(Holder):
    """Starts with the specimen in the beam."""

    def __init__(self, config: HolderConfig, mishaps: Mishaps, *, name: str) -> None:
        super().__init__(config, name=name)
        self._mishaps, self._clock = mishaps, mishaps.clock
        self._is_loaded = True

    def _read_loaded(self) -> bool:
        self._mishaps.check_readable(self.name)
        return self._is_loaded

    def _write_loaded(self, loaded: bool) -> None:
        self._mishaps.check_connected(self.name)
        if loaded != self._is_loaded:
            self._clock.wait(self.config.change_s)
            self._is_loaded = bool(loaded)


class SimulatedCamera(Camera):
    """Exposes to `electrons_per_s()`, the light on its region as the exposure begins."""

    def __init__(
        self,
        config: CameraConfig,
        electrons_per_s: Callable[[], NDArray[np.floating]],
        scene: Scene,
        mishaps: Mishaps,
        *,
        name: str,
    ) -> None:
        super().__init__(config, name=name)
        self._electrons_per_s, self._mishaps, self._clock = electrons_per_s, mishaps, mishaps.clock
        self._sensor = config.model_copy(update=scene.camera.model_dump(exclude_none=True))
        self._random = np.random.default_rng(scene.seed)
        self._exposure_s = float(np.clip(0.01, *config.exposure_limits_s))
        self._buffer: NDArray[Any] | None = None

    def _expose(self) -> NDArray[Any]:
        mishaps = self._mishaps
        mishaps.check_connected(self.name)
        end_s = self._clock.now_s() + self._exposure_s + self.config.readout_s
        expected_e = self._electrons_per_s() * self._exposure_s
        if self.config.colour:
            expected_e = np.broadcast_to(expected_e, (3, *expected_e.shape[-2:]))
        counts = read_out(expected_e, self._sensor, self._random)
        self._clock.wait_until(end_s)
        mishaps.exposures += 1
        if mishaps.exposures not in mishaps.faults.stale_frames:
            if mishaps.exposures in mishaps.faults.dropped_frames:
                raise DroppedFrameError("the frame never arrived")
            self._buffer = counts.astype(self.dtype)
        if self._buffer is None:
            raise DroppedFrameError("its buffer was empty")
        return self._buffer.copy()

    def _read_exposure_s(self) -> float:
        self._mishaps.check_readable(self.name)
        return self._exposure_s

    def _write_exposure_s(self, exposure_s: float) -> None:
        self._mishaps.check_connected(self.name)
        self.check_exposure(exposure_s)
        self._exposure_s = float(exposure_s)
