"""An SLM that the computer sees as a second monitor."""

import json
import os
import subprocess
import sys
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from devices.config import SlmConfig
from devices.errors import DeviceError, SetupError
from devices.signals import within
from devices.slm import Pattern, Slm

WINDOW = Path(__file__).with_name("monitor_window.py")
ANSWER_S, CLOSE_S = 30.0, 3.0


class MonitorSlm(Slm):
    """Its full-screen window has a process of its own, so it needs no event loop of ours."""

    def __init__(self, config: SlmConfig, *, name: str) -> None:
        super().__init__(config, name=name)
        unscaled = {key: value for key, value in os.environ.items() if not _scales_qt(key)}
        self._window = subprocess.Popen(
            [sys.executable, "-P", WINDOW, json.dumps([config.screen, *config.shape])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=unscaled | {"QT_ENABLE_HIGHDPI_SCALING": "0"},
        )
        try:
            if problem := self._exchange(b"").get("problem"):
                raise SetupError(f"[{name}] {problem}")
            self._show(self.grey_levels(Pattern()))
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        """The window closes when its input does, and so also if this process is killed."""
        assert self._window.stdin
        assert self._window.stdout
        with suppress(OSError):
            self._window.stdin.close()
        try:
            self._window.wait(CLOSE_S)
        except subprocess.TimeoutExpired:
            self._window.kill()
            self._window.wait()
        self._window.stdout.close()

    def _show(self, grey_levels: NDArray[Any]) -> None:
        pixels = np.ascontiguousarray(grey_levels, np.uint8).tobytes()
        if self._exchange(pixels).get("painted") != zlib.crc32(pixels):
            raise DeviceError(
                f"{self.name} is not drawn pixel for pixel: see that its screen is still "
                "connected at its own resolution, and set its scaling to 100 %"
            )

    def _exchange(self, pixels: bytes) -> dict[str, Any]:
        def talk() -> dict[str, Any]:
            assert self._window.stdin
            assert self._window.stdout
            self._window.stdin.write(pixels)
            self._window.stdin.flush()
            return json.loads(self._window.stdout.readline())

        try:
            return within(ANSWER_S, self.name, talk)
        except (OSError, ValueError) as error:
            raise DeviceError(
                f"{self.name}'s window has closed, or could not open: it needs a desktop to show on"
            ) from error


def _scales_qt(variable: str) -> bool:
    return variable.startswith("QT_") and ("SCALE" in variable or "DPI" in variable)
