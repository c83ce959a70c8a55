"""Keeps Python's own housekeeping from holding up the GUI thread."""

import gc
import sys

from PySide6.QtCore import QObject, QTimer

SWITCH_INTERVAL_S = 2e-4
COLLECT_MS, YOUNG_PER_FULL = 250, 8


class Responsiveness(QObject):
    """In force until `end`.

    Painting takes Python's lock hundreds of times, and by default waits 5 ms for a busy worker each
    time. Garbage is collected only here, because a Qt object that dies on a worker can crash the
    program; and what imports leave is frozen, or going through it would take a tenth of a second.
    """

    def __init__(self) -> None:
        super().__init__()
        self._switch_interval_s = sys.getswitchinterval()
        self._collections = self._modules = 0
        sys.setswitchinterval(SWITCH_INTERVAL_S)
        gc.disable()
        self._timer = QTimer(self, interval=COLLECT_MS)
        self._timer.timeout.connect(self._collect)
        self._timer.start()

    def end(self) -> None:
        self._timer.stop()
        sys.setswitchinterval(self._switch_interval_s)
        gc.unfreeze()
        gc.enable()

    def _collect(self) -> None:
        if len(sys.modules) != self._modules:
            self._modules = len(sys.modules)
            gc.freeze()
        elif gc.get_count()[0] > gc.get_threshold()[0]:
            self._collections += 1
            gc.collect(1 if self._collections % YOUNG_PER_FULL else 2)
