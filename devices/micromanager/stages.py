"""Micro-Manager's stages, each direction as an axis."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from devices.axis import Axis
from devices.config import AxisConfig
from devices.errors import DeviceError, SetupError, blaming
from devices.micromanager.core import Link
from devices.signals import in_thread

GATHER_S = 0.02
SAME_PLACE_UM = 1.0


class _Motor:
    """A device's motion. Some adapters return at once, and some only on arrival."""

    def __init__(self, link: Link, label: str) -> None:
        self.link, self.label = link, label
        self._call: Future[Any] | None = None

    def send(self, method: str, *arguments: Any) -> None:
        command = getattr(self.link.core, method)
        self._call = in_thread(lambda: command(self.label, *arguments), f"{self.label} moving")

    def is_busy(self) -> bool:
        if call := self._call:
            if not call.done():
                return True
            self._call = None
            with blaming(self.label):
                call.result()
        return bool(self.link.deviceBusy(self.label))

    def stop(self, stay: Callable[[], object]) -> None:
        try:
            self.link.stop(self.label)
        except DeviceError:  # Many adapters have no stop, but can be sent to where they are.
            stay()


class MicroManagerStage(Axis):
    """A single-axis stage. Micro-Manager presents rotation mounts as these too."""

    def __init__(self, config: AxisConfig, link: Link, label: str, *, name: str) -> None:
        super().__init__(config, name=name)
        self._link, self._label, self._motor = link, label, _Motor(link, label)

    def _read_dial(self) -> float:
        return self._link.getPosition(self._label)

    def _start(self, reading: float) -> None:
        self._motor.send("setPosition", reading)

    def _is_busy(self) -> bool:
        return self._motor.is_busy()

    def _halt(self) -> None:
        self._motor.stop(lambda: self._link.setPosition(self._label, self._read_dial()))


class MicroManagerProperty(MicroManagerStage):
    """A number among a device's properties, such as a retarder's setting or a piezo's voltage."""

    def __init__(self, config: AxisConfig, link: Link, label: str, *, name: str) -> None:
        super().__init__(config, link, label, name=name)
        self._property = key = str(config.device_property)
        link.require_property(label, key)
        if link.hasPropertyLimits(label, key):
            self._keep_within(
                link.getPropertyLowerLimit(label, key), link.getPropertyUpperLimit(label, key)
            )

    def _read_dial(self) -> float:
        value = self._link.getProperty(self._label, self._property)
        try:
            return float(value)
        except ValueError:
            raise SetupError(
                f"[{self.name}]: {self._property} is '{value}', not a number"
            ) from None

    def _start(self, reading: float) -> None:
        self._motor.send("setProperty", self._property, reading)

    def _halt(self) -> None:
        pass


class XYStage:
    """Takes both coordinates in one command, and perhaps none while it moves.

    So its two axes leave their goals here, and these are sent together once the stage is idle.
    """

    def __init__(self, link: Link, label: str) -> None:
        self._link, self._label, self._motor = link, label, _Motor(link, label)
        self._lock = threading.Lock()
        self._goals: dict[int, float] = {}
        self._due_s: float | None = None
        self.axes: dict[int, Axis] = {}

    def read(self) -> list[float]:
        return list(self._link.getXYPosition(self._label))

    def ask_for(self, index: int, reading: float) -> None:
        with self._lock:
            self._goals[index] = reading
            self._due_s = time.monotonic() + GATHER_S

    def is_busy(self) -> bool:
        with self._lock:
            if self._motor.is_busy():
                return True
            if self._due_s is None:
                return False
            if time.monotonic() >= self._due_s:
                self._due_s = None
                self._motor.send("setXYPosition", *self._destination())
            return True

    def halt(self, index: int) -> None:
        """Both directions stop, so the other sets off again if it was on its way."""
        with self._lock:
            self._goals.pop(index, None)
            under_way = any(self.axes[other].under_orders for other in self._goals)
            self._due_s = time.monotonic() + GATHER_S if under_way else None
            self._motor.stop(lambda: self._link.setXYPosition(self._label, *self.read()))

    def _destination(self) -> list[float]:
        """An axis at rest keeps its goal, lest its encoder's noise add up, unless it was moved."""
        here = self.read()
        for index, goal in self._goals.items():
            if self.axes[index].under_orders or abs(goal - here[index]) < SAME_PLACE_UM:
                here[index] = goal
        return here


class MicroManagerXYAxis(Axis):
    """Direction 0, x, or 1, y, of an XY stage."""

    def __init__(self, config: AxisConfig, stage: XYStage, index: int, *, name: str) -> None:
        super().__init__(config, name=name)
        self._stage, self._index = stage, index
        stage.axes[index] = self

    def _read_dial(self) -> float:
        return self._stage.read()[self._index]

    def _start(self, reading: float) -> None:
        self._stage.ask_for(self._index, reading)

    def _is_busy(self) -> bool:
        return self._stage.is_busy()

    def _halt(self) -> None:
        self._stage.halt(self._index)
