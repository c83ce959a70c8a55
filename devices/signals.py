"""Signals that ask the hardware, and work that does not hold up the RunEngine."""

import threading
import time
from collections.abc import Callable
from typing import Any

from ophyd import Signal
from ophyd.ophydobj import OphydObject
from ophyd.status import Status


def in_background(device: OphydObject, work: Callable[[], object]) -> Status:
    """Start blocking `work`, and return the Status that ends or fails with it."""
    status = Status(device)

    def finish() -> None:
        try:
            work()
        except Exception as error:
            status.set_exception(error)
        else:
            status.set_finished()

    threading.Thread(target=finish, name=f"{device.name} at work", daemon=True).start()
    return status


class HardwareSignal(Signal):
    """Reads and writes through its device's `_read_<attribute>` and `_write_<attribute>`.

    It remembers nothing, so a value that the hardware rounded is reported as it really is.
    """

    def get(self, **kwargs: Any) -> Any:
        return getattr(self.parent, f"_read_{self.attr_name}")()

    def put(self, value: Any, **kwargs: Any) -> None:
        getattr(self.parent, f"_write_{self.attr_name}")(value)
        super().put(self.get(), force=True)

    def set(self, value: Any, **kwargs: Any) -> Status:
        return in_background(self, lambda: self.put(value))

    def read(self) -> dict[str, dict[str, Any]]:
        return {self.name: {"value": self.get(), "timestamp": time.time()}}

    def describe(self) -> dict[str, dict[str, Any]]:
        self._readback = self.get()  # ophyd infers the type from the last value.
        return super().describe()
