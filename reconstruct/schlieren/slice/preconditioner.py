"""The default's primal step: a Fourier filter that undoes the curvature of every term at once.

This is the near-circulant splitting of Ryu, Ko and Won (2020).
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from reconstruct.numerics.fft import fast_length, frequencies, irfft2, rfft2

from .geometry import Geometry

Array = NDArray[Any]
POWER_STEPS = 12
POWER_MARGIN = 1.1
"""The power method approaches a norm from below."""


class Rates(NamedTuple):
    """The dual step of each term."""

    data: float
    bounds: float
    steps: float
    bends: float


class Preconditioner:
    """Inverts the curvature with respect to the steps and the smooth part, at each frequency."""

    def __init__(self, geometry: Geometry, rates: Rates) -> None:
        data, bounds, steps, bends = rates
        size = fast_length(geometry.width)
        fy, fx = frequencies((size, size), half=True)
        laplacian = 4 * (np.sin(np.pi * fy) ** 2 + np.sin(np.pi * fx) ** 2)
        shared = data * _data_curvature(geometry) + bounds
        # Either part could hold the mean, so each is given a trace of curvature there.
        first, second = steps * laplacian + 1e-4 * bounds, bends * laplacian**2 + 1e-4 * bounds
        determinant = shared * (first + second) + first * second
        self._own = (np.stack([second, first]) / determinant).astype(np.float32)
        self._shared = (shared / determinant).astype(np.float32)

    def __call__(self, pulls: Array) -> Array:
        spectra = rfft2(pulls)
        exchange = spectra[0] - spectra[1]
        exchange *= self._shared
        spectra *= self._own
        spectra[0] += exchange
        spectra[1] -= exchange
        return irfft2(spectra, pulls.shape[1:], overwrite=True)


@lru_cache(maxsize=2)
def _data_curvature(geometry: Geometry) -> Array:
    """A filter no smaller than `project_adjoint(project(.))`, on the padded grid.

    Near the origin of the spectrum the views crowd together; far from it each stands alone.
    """
    views, width = geometry.shape
    size = fast_length(width)
    radius = np.maximum(np.hypot(*frequencies((size, size), half=True)), 0.5 / width)
    curvature: Array = np.hypot(width, views / (np.pi * radius))
    if geometry.measured == "deflection":
        curvature *= (2 * np.sin(np.pi * np.minimum(radius, 0.5))) ** 2 + (4 / width) ** 2

    image, norm = np.random.default_rng(0).normal(size=(size, size)), 1.0
    for _ in range(POWER_STEPS):
        image /= np.linalg.norm(image)
        normal = geometry.project_adjoint(geometry.project(image[:width, :width]))
        image = irfft2(rfft2(np.pad(normal, (0, size - width))) / curvature, (size, size))
        norm = float(np.linalg.norm(image))
    return curvature * (POWER_MARGIN * norm)
