"""Asking the operator on the terminal."""

import sys
import threading
import time
from concurrent.futures import Future, wait
from typing import Any

from devices.errors import DeviceError
from devices.signals import in_thread

POLL_S = 0.05
QUICKEST_HAND_S = 0.3


class Terminal:
    """An `Ask` that prompts on stderr, and waits for Enter without blocking Stop or Ctrl-C."""

    def __init__(self) -> None:
        # A read cannot be cancelled, so one that outlives its prompt serves the next.
        self._line: Future[bytes | str] | None = None

    def __call__(self, message: str, cancelled: threading.Event) -> bool:
        print(f"\n{message} Then press Enter, or q and Enter to give up.", file=sys.stderr)
        asked_s = time.monotonic()
        while not cancelled.is_set():
            self._line = reading = self._line or in_thread(_read_line, "operator's answer")
            if wait([reading], POLL_S).done:
                self._line = None
                if not (line := reading.result()):
                    # Windows ends the read at Ctrl-C, just before the run is stopped.
                    if cancelled.wait(QUICKEST_HAND_S):
                        break
                    raise DeviceError(f"nobody can answer '{message}': run this in a terminal")
                # An Enter pressed twice must not confirm a move that nobody has made.
                if not sys.stdin.isatty() or time.monotonic() - asked_s > QUICKEST_HAND_S:
                    return line.strip().lower() not in ("q", b"q")
        return False


def _read_line() -> bytes | str:
    """Beneath the buffer if there is one: a thread that holds its lock aborts Python's exit."""
    try:
        keyboard: Any = getattr(getattr(sys.stdin, "buffer", None), "raw", sys.stdin)
        return keyboard.readline()
    except (OSError, ValueError, AttributeError):
        return ""


ask_on_terminal = Terminal()
