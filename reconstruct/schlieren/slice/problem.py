"""What every slice solver is given, and what it returns."""

from dataclasses import dataclass, replace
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
    rad_per_unit: float = 0.0
    """The angle by which a ray turns for a sample of 1, or 0 to keep the rays straight."""

    @property
    def rms(self) -> float:
        return float(np.sqrt(np.mean(self.sinogram[self.weights > 0] ** 2)))

    def divided_by(self, scale: float) -> "Problem":
        noise = None if self.noise is None else self.noise / scale
        sinogram, rad_per_unit = self.sinogram / np.float32(scale), self.rad_per_unit * scale
        return replace(self, sinogram=sinogram, noise=noise, rad_per_unit=rad_per_unit)

    def lag_px(self, image: Array, precision: Array) -> float:
        """The shift along the columns that best brings the image's sinogram to the measured one."""
        model = self.geometry.project(image)
        slope = np.gradient(model, axis=1)
        pull = np.sum(precision * slope * (model - self.sinogram))
        return float(pull / (np.sum(precision * slope**2) + 1e-30))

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
    bent: bool = False
    """Whether the solver found the rays to bend, and allowed for it."""
    lag_px: float = 0.0
    """How far towards higher columns the sinogram lies from the fit, if the solver tells."""


def bounded(image: Array, positive: bool) -> Array:
    """The nearest image that is zero at the border and, if `positive`, nowhere negative."""
    inside = image[1:-1, 1:-1]
    return np.pad(np.maximum(inside, 0) if positive else inside, 1)
