"""A spatial light modulator, and the patterns that it shows."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from ophyd import Device
from ophyd.status import Status

from devices.config import SlmConfig
from devices.errors import SetupError
from devices.signals import in_background

FINEST_PERIOD_PX = 4


@dataclass(frozen=True)
class Pattern:
    """Stripes, `(1 + cos(2 pi x / period_px + step)) / 2` at x columns from the SLM's middle.

    With no period the output is `level` everywhere, from 0 to 1.
    """

    period_px: float = 0.0
    step_deg: float = 0.0
    level: float = 0.0

    def output(self, columns: int) -> NDArray[np.float64]:
        """What each column should give, from 0 to 1."""
        if not self.period_px:
            return np.full(columns, self.level)
        x = np.arange(columns) - (columns - 1) / 2
        return (1 + np.cos(2 * np.pi * x / self.period_px + np.radians(self.step_deg))) / 2


class Slm(Device):
    """Shows a Pattern. Setting one ends only once the SLM has settled.

    A driver supplies `_show`. An SLM cannot be read, so `pattern` is the last one shown.
    """

    def __init__(self, config: SlmConfig, *, name: str) -> None:
        super().__init__(name=name)
        self.config = config
        self.pattern = Pattern()
        self._showing: Status | None = None

    def check_value(self, pattern: Pattern) -> None:
        if pattern.period_px and not pattern.period_px >= FINEST_PERIOD_PX:
            raise SetupError(
                f"{self.name} cannot show a period of {pattern.period_px:.3g} pixels: it needs at "
                f"least {FINEST_PERIOD_PX}. Choose a longer period"
            )
        if not 0 <= pattern.level <= 1:
            raise SetupError(f"{self.name} gives levels from 0 to 1, not {pattern.level:g}")

    def grey_levels(self, pattern: Pattern) -> NDArray[Any]:
        """The image that gives a pattern, with the SLM's response undone."""
        config = self.config
        output = pattern.output(config.shape[1])
        if config.response:
            grey = np.interp(output, config.response, np.linspace(0, 1, len(config.response)))
        else:
            grey = output ** (1 / config.gamma)
        row = np.rint(grey * (2**config.bit_depth - 1))
        return np.tile(row.astype("u1" if config.bit_depth <= 8 else "u2"), (config.shape[0], 1))

    def output(self) -> NDArray[np.float64]:
        """What each column gives now, from 0 to 1."""
        return self.pattern.output(self.config.shape[1])

    def set(self, pattern: Pattern) -> Status:
        self.check_value(pattern)

        earlier = self._showing

        def show() -> None:
            if earlier is not None:
                earlier.exception()  # A pattern that a pause abandoned must not come last.
            self._show(self.grey_levels(pattern))
            self._wait(self.config.settle_s)
            self.pattern = pattern

        self._showing = in_background(self, show)
        return self._showing

    def read(self) -> dict[str, dict[str, Any]]:
        return {
            f"{self.name}_{key}": {"value": float(value), "timestamp": time.time()}
            for key, value in vars(self.pattern).items()
        }

    def describe(self) -> dict[str, dict[str, Any]]:
        return {key: {"source": self.name, "dtype": "number", "shape": []} for key in self.read()}

    def _wait(self, seconds: float) -> None:
        time.sleep(seconds)

    def _show(self, grey_levels: NDArray[Any]) -> None:
        raise NotImplementedError
