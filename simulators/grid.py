"""Where on the specimen each sample of a simulated image lies."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

Window = tuple[slice, slice]


@dataclass(frozen=True)
class Grid:
    """Evenly spaced samples whose middle looks at `centre_um`, a `(y, x)` on the specimen."""

    shape: tuple[int, int]
    step_um: float
    centre_um: tuple[float, float] = (0.0, 0.0)

    @cached_property
    def y_um(self) -> NDArray[np.float64]:
        """A column of specimen coordinates."""
        return self._axis(0)[:, np.newaxis]

    @cached_property
    def x_um(self) -> NDArray[np.float64]:
        """A row of specimen coordinates."""
        return self._axis(1)[np.newaxis]

    def around(
        self, y_um: float, x_um: float, radius_um: float
    ) -> tuple[Window, NDArray[np.float64], NDArray[np.float64]]:
        """The samples near a point: their window, and their y and x relative to the point."""
        rows = slice(*np.searchsorted(self.y_um[:, 0], [y_um - radius_um, y_um + radius_um]))
        columns = slice(*np.searchsorted(self.x_um[0], [x_um - radius_um, x_um + radius_um]))
        return (rows, columns), self.y_um[rows] - y_um, self.x_um[:, columns] - x_um

    def _axis(self, axis: int) -> NDArray[np.float64]:
        count = self.shape[axis]
        return self.centre_um[axis] + (np.arange(count) - (count - 1) / 2) * self.step_um
