"""The time that simulated devices share."""

import threading
import time
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # Reading a rig file loads no ophyd.
    from ophyd.status import Status


class Clock:
    """Real time, or a time that jumps ahead whenever a device would wait."""

    def __init__(self, *, real_time: bool) -> None:
        self.real_time = real_time
        self._skipped_s = 0.0

    def now_s(self) -> float:
        return time.monotonic() if self.real_time else self._skipped_s

    def wait_until(self, moment_s: float, interrupt: threading.Event | None = None) -> None:
        if self.real_time:
            (interrupt or threading.Event()).wait(max(moment_s - self.now_s(), 0))
        else:
            self._skipped_s = max(self._skipped_s, moment_s)

    def in_turn(self, status: "Status") -> "Status":
        """Devices that raced to skip time would give other frames for the same seed."""
        if not self.real_time:
            status.exception()
        return status

    def wait(self, seconds: float, interrupt: threading.Event | None = None) -> None:
        self.wait_until(self.now_s() + seconds, interrupt)
