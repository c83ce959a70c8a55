"""What every slice solver is given, and what it returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .geometry import Geometry

Array = NDArray[Any]


@dataclass(frozen=True)
class Problem:
    """A float32 sinogram whose gaps are bridged, and weights that are 0 there and at most 1."""

    sinogram: Array
    weights: Array
    geometry: Geometry
    noise: float | None
    """The standard deviation of a sample of weight 1, if known."""

    def misfit(self, image: Array) -> float:
        residual = self.geometry.project(image) - self.sinogram
        energy = np.sum(self.weights * self.sinogram**2)
        return float(np.sqrt(np.sum(self.weights * residual**2) / energy))


@dataclass(frozen=True)
class SliceResult:
    image: Array
    """`(width, width)` float32, indexed `[y, x]` and centred on the axis."""
    misfit: float
    """The weighted norm of the residual, over that of the sinogram."""
    iterations: int
    converged: bool = True
