"""One motorised axis."""

import math
import threading
from typing import Any

from ophyd import Component, Device
from ophyd.status import Status

from devices.config import AxisConfig
from devices.errors import DeviceError, SetupError
from devices.signals import HardwareSignal, in_background


class Axis(Device):
    """An axis whose moves end only once it has settled.

    A driver supplies `_read_readback`, `_travel` and, if moves can be cut short, `_halt`.
    """

    returns_home = True
    """Whether a plan moves it back when it ends."""

    readback = Component(HardwareSignal, kind="hinted")

    def __init__(self, config: AxisConfig, *, name: str) -> None:
        super().__init__(name=name)
        self.readback.name = name
        self.config = config
        self.egu = config.unit
        self.limits = config.limits
        self.speed_per_s = config.speed_per_s
        self.settle_s = config.settle_s
        self._stopped = threading.Event()
        self._stop_is_success = False
        self._move_status: Status | None = None

    @property
    def moving(self) -> bool:
        """True until the last move has ended and settled."""
        return self._move_status is not None and not self._move_status.done

    @property
    def position(self) -> float:
        return self.readback.get()

    def check_value(self, target: float) -> None:
        low, high = self.limits
        if not (math.isfinite(target) and low <= target <= high):
            raise SetupError(
                f"{self.name} cannot move to {target:g} {self.egu}: its limits are {low:g} to "
                f"{high:g} {self.egu}. Stay within them, or correct them in the rig file"
            )

    def move_s(self, distance: float) -> float:
        """How long a move takes, with settling."""
        return abs(distance) / self.speed_per_s + self.settle_s if distance else 0.0

    def set(self, target: float) -> Status:
        self.check_value(target)
        self._stopped = stopped = threading.Event()
        self._move_status = in_background(self, lambda: self._move(float(target), stopped))
        return self._move_status

    def stop(self, *, success: bool = False) -> None:
        """Halt. The move under way fails unless `success`, as when a plan pauses."""
        if self.moving:
            self._stop_is_success = success
            self._stopped.set()
            self._halt()

    def describe(self) -> dict[str, dict[str, Any]]:
        return {key: about | {"units": self.egu} for key, about in super().describe().items()}

    def _move(self, target: float, stopped: threading.Event) -> None:
        if target != self.position:
            self._travel(target, stopped)
            self._wait(self.settle_s, stopped)
        if stopped.is_set() and not self._stop_is_success:
            raise DeviceError(f"{self.name} was stopped on its way to {target:g} {self.egu}")

    def _wait(self, seconds: float, stopped: threading.Event) -> None:
        stopped.wait(seconds)

    def _read_readback(self) -> float:
        raise NotImplementedError

    def _travel(self, target: float, stopped: threading.Event) -> None:
        """Return on arrival, or soon after `stopped` is set."""
        raise NotImplementedError

    def _halt(self) -> None:
        """Stop the motor now."""
