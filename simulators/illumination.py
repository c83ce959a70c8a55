"""Partially coherent light as a sum of plane waves: its source points and its wavelengths."""

import math

import numpy as np
from numpy.typing import NDArray

FWHM_PER_SIGMA = 2 * math.sqrt(2 * math.log(2))
SPECTRUM_REACH_SIGMA = 3.0


def source_patches(rings: int) -> tuple[NDArray[np.float64], float]:
    """Split the unit disc into patches of equal area, a centre and `rings` rings.

    Returns their `(patch, 2)` centres, and the radius of the disc which, put at each centre,
    restores the source's second moment. With no rings that is the source itself.
    """
    counts = [1] + [6 * ring for ring in range(1, rings + 1)]
    edges = np.sqrt(np.cumsum(counts) / sum(counts))
    centres = [np.zeros((1, 2))]
    for ring, count in enumerate(counts[1:], start=1):
        inner, outer = edges[ring - 1], edges[ring]
        centroid = 2 / 3 * (outer**3 - inner**3) / (outer**2 - inner**2) * np.sinc(1 / count)
        angles = 2 * np.pi * (np.arange(count) + ring % 2 / 2) / count
        centres.append(centroid * np.stack([np.sin(angles), np.cos(angles)], axis=1))
    points = np.concatenate(centres)
    return points, math.sqrt(1 - 2 * np.mean(np.sum(points**2, axis=1)))


def spectral_lines(
    centre_nm: float, bandwidth_nm: float, greatest_lag_rad: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Wavelengths and weights for a Gaussian spectrum.

    There are enough that waves which differ in path by `greatest_lag_rad` lose their coherence as
    under the continuous spectrum, with no false revival.
    """
    sigma_nm = bandwidth_nm / FWHM_PER_SIGMA
    spread_rad = greatest_lag_rad * sigma_nm / centre_nm
    if spread_rad < 0.02:
        return np.array([centre_nm]), np.ones(1)
    if spread_rad < 2.5:
        offsets, weights = np.polynomial.hermite_e.hermegauss(3 if spread_rad < 1 else 7)
    else:
        step = 2 * np.pi / (min(spread_rad, 40) + 4)
        reach = math.ceil(SPECTRUM_REACH_SIGMA / step)
        offsets = step * np.arange(-reach, reach + 1, dtype=np.float64)
        weights = np.exp(-(offsets**2) / 2)
    wavelengths_nm = centre_nm + sigma_nm * offsets
    real = wavelengths_nm > 0.2 * centre_nm
    return wavelengths_nm[real], weights[real] / weights[real].sum()
