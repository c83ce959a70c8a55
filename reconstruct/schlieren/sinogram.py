"""One camera row, from every view."""

from dataclasses import dataclass
from typing import Any, Literal, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


@dataclass(frozen=True)
class Sinogram:
    """Finite `(view, column)` values in radians, of deflection or of phase.

    Attributes:
        weights: inverse variances over a good pixel's, from 1 down to 0 where masked.
        noise: the standard deviation of a value of weight 1, if it is known.
        saturated: the share of the row's raw pixels that clipped.
    """

    values: NDArray[np.float32]
    weights: NDArray[np.float32]
    noise: float | None = None
    saturated: float = 0.0


class Source(Protocol):
    """Makes each row's sinogram when it is asked for, the same whichever others are."""

    angles_deg: Array
    shape: tuple[int, int]
    """Rows and columns."""
    measured: Literal["deflection", "projection"]
    index_per_rad: float
    """What brings the values to the slice solvers' units, of index and pixels."""
    limit_rad: float
    """The values wrap round beyond this."""
    warnings: list[str]

    def sinogram(self, row: int) -> Sinogram: ...


def edge_columns(width: int) -> int:
    """How many columns on each side are taken to show the bare medium."""
    return max(2, width // 48)
