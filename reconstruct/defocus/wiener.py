"""The 2 x 2 Wiener filter of SMaRT (2018), which is its best reconstruction for given planes."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from reconstruct.numerics.basis import Basis

ALPHA, BETA = 0, 1
BLOCK_PX = 2**16  # Few enough that looking up, multiplying and adding stay in the cache.


def posterior(
    transfer: NDArray[np.float64], noise: NDArray[np.float64], prior: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The gains `(C^-1 + P^T N^-1 P)^-1 P^T N^-1`, and the variances that they leave.

    `transfer` and the gains are `(2, plane, frequency)`; the variances `noise` are
    `(plane, frequency)`, and those of `prior` and of the result `(2, frequency)`.
    """
    weighted = transfer / noise
    alpha, beta = np.einsum("clf,clf->cf", weighted, transfer) + 1 / prior
    cross = np.einsum("lf,lf->f", weighted[ALPHA], transfer[BETA])
    determinant = np.maximum(alpha * beta - cross**2, 1e-14 * alpha * beta)
    variances = np.stack([beta, alpha]) / determinant
    return variances[:, np.newaxis] * weighted - cross / determinant * weighted[::-1], variances


@dataclass(frozen=True, eq=False)
class RadialFilter:
    """`(2, plane, ring)` gains that take frames of contrast to alpha and beta."""

    basis: Basis
    gains: NDArray[np.float64]

    def apply(self, spectra: Iterable[NDArray[np.float32]], part: int) -> NDArray[np.float32]:
        """The map of ALPHA or BETA, from each plane's contrast as `basis.forward` gives it."""
        return self.basis.inverse(self.spectrum(spectra, part))

    def spectrum(self, spectra: Iterable[NDArray[np.float32]], part: int) -> NDArray[np.float32]:
        """The spectrum of that map."""
        gains = self.gains[part].astype(np.float32)
        total = np.zeros(self.basis.rings.shape, np.float32)
        # The gains are zero beyond the pupil, which is often most of the spectrum.
        last = np.flatnonzero(gains.any(axis=0)).max(initial=0)
        inside = (self.basis.rings[:, 0] <= last, self.basis.rings[0] <= last)
        height, width = (np.flatnonzero(axis)[-1] + 1 for axis in inside)
        rings = np.ascontiguousarray(self.basis.rings[:height, :width])
        passed = np.zeros(rings.shape, np.float32)
        step = max(BLOCK_PX // width, 1)
        for spectrum, table in zip(spectra, gains, strict=True):
            for start in range(0, height, step):
                rows = slice(start, min(start + step, height))
                term = table.take(rings[rows], mode="wrap")
                term *= spectrum[rows, :width]
                passed[rows] += term
        total[:height, :width] = passed
        return total
