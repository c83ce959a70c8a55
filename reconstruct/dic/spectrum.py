"""The basis in which the linearised model is nearly diagonal."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from reconstruct.dic.model import Array, Model
from reconstruct.numerics import fft

LOPSIDED = 0.8


class Spectrum:
    """Cosines, which let opposite borders differ; or waves, if the field is periodic.

    A cosine mixes two mirrored directions, so waves also serve shears that see only one of them.
    `seen` is the weighted squared response, and `laplacian` the squared gradient, at each
    coefficient. `slope_response` is their ratio at low frequencies.
    """

    def __init__(self, model: Model) -> None:
        self._shape = rows, columns = model.shape
        views = [term.view for term in model.terms]

        def seen_at(fy: NDArray[Any], fx: NDArray[Any]) -> Array:
            return np.asarray(
                sum(model.weight(view) * model.response(view, fy, fx) ** 2 for view in views)
            )

        low = 1e-4
        rising, falling = seen_at(np.array([low, -low]), np.array([low, low])).tolist()
        self.slope_response = (rising + falling) / (4 * (2 * np.pi * low) ** 2)
        self._waves = model.periodic or abs(rising - falling) > LOPSIDED * (rising + falling)
        if self._waves:
            fy, fx = fft.frequencies(model.shape, half=True)
            self.seen = seen_at(fy, fx)
        else:
            fy, fx = np.arange(rows)[:, None] / (2 * rows), np.arange(columns) / (2 * columns)
            self.seen = (seen_at(fy, fx) + seen_at(-fy, fx)) / 2
        self.radius = np.hypot(fy, fx, dtype=np.float32)
        self.laplacian = np.add(
            4 * np.sin(np.pi * fy) ** 2, 4 * np.sin(np.pi * fx) ** 2, dtype=np.float32
        )

    def power(self, image: Array) -> Array:
        """The squared coefficients, which for white noise average its variance."""
        return np.abs(fft.rfft2(image)) ** 2 / image.size if self._waves else fft.dct2(image) ** 2

    def filtered(self, image: Array, gains: Array) -> Array:
        if self._waves:
            return fft.irfft2(fft.rfft2(image) * gains, self._shape, overwrite=True)
        return fft.idct2(fft.dct2(image) * gains)


def inverse(curvature: Array) -> Array:
    """The gains that undo a curvature, leaving the unknowable constant alone."""
    gains: Array = 1 / np.maximum(curvature, np.float32(1e-12) * curvature.max())
    gains[0, 0] = 0
    return gains
