"""The distance from the dark rings in a hologram's power spectrum.

A weak phase object loses the frequencies whose lag is a whole number of half turns, and an
absorbing one those between. This needs no empty ground, but equal round objects have rings too.
"""

import numpy as np
from numpy.polynomial.legendre import legvander
from numpy.typing import NDArray

from reconstruct.hologram.propagator import Optics
from reconstruct.numerics.fft import frequencies, rfft2

OFFSETS_RAD = {"phase": [0.0], "absorbing": [np.pi / 2], "complex": np.arange(6) * np.pi / 6}
FEWEST_BINS, MOST_BINS = 24, 384
BAND_RATIO = 2**0.5
ENVELOPE_DEGREE = 4
RING_FLOOR = 0.2
STEP_RAD = 0.25


def ring_distances(
    contrast: NDArray[np.float32], optics: Optics, kind: str
) -> list[tuple[float, float]]:
    """For each of several bands, Student's t of the rings that fit best, and their distance."""
    rows, columns = map(_taper, contrast.shape)
    power = np.abs(rfft2((contrast - contrast.mean()) * rows[:, np.newaxis] * columns)) ** 2
    fy, fx = frequencies(contrast.shape, optics.pixel_um, half=True)
    radius = np.hypot(fy, fx)
    top = optics.highest_per_um
    inside = (radius > 0) & (radius < top)
    radius, log_power = radius[inside], np.log(power[inside] + 1e-20)
    found = []
    while (bins := int(2 * top * optics.pixel_um * min(contrast.shape))) >= FEWEST_BINS:
        lag = optics.lag_rad_per_um(radius)
        found.append(_best_rings(lag, log_power, min(bins, MOST_BINS), kind))
        top /= BAND_RATIO
        radius, log_power = radius[radius < top], log_power[radius < top]
    return found


def _best_rings(
    lag: NDArray[np.float64], log_power: NDArray[np.float32], bins: int, kind: str
) -> tuple[float, float]:
    """Correlate the spectrum with the rings of every distance, both without their envelopes."""
    steepest = lag.max()
    index = np.minimum((lag * (bins / steepest)).astype(int), bins - 1)
    counts = np.bincount(index)
    seen = counts > 0
    profile = np.bincount(index, log_power)[seen] / counts[seen]
    share = np.bincount(index, lag)[seen] / counts[seen] / steepest
    envelopes = np.linalg.qr(legvander(2 * np.sqrt(share) - 1, ENVELOPE_DEGREE))[0]
    profile -= envelopes @ (envelopes.T @ profile)

    top_lags = np.arange(np.pi, bins, STEP_RAD)
    lags = np.outer(top_lags, share).astype(np.float32)
    match = np.full(len(top_lags), -1.0)
    for offset in OFFSETS_RAD[kind]:
        rings = np.log(np.sin(lags + np.float32(offset)) ** 2 + RING_FLOOR)
        rings = rings - (rings @ envelopes) @ envelopes.T
        norms = np.linalg.norm(rings, axis=1) * np.linalg.norm(profile)
        match = np.maximum(match, rings @ profile / (norms + 1e-9))
    best = int(np.argmax(match))
    student = match[best] * np.sqrt(len(profile) / (1 - match[best] ** 2 + 1e-6))
    return float(student), float(top_lags[best] / steepest)


def _taper(side: int) -> NDArray[np.float32]:
    """Falls to zero over the outer tenth at each end, so that the borders leave no streaks."""
    from_edge = np.minimum(np.arange(side), np.arange(side)[::-1]) + 0.5
    return (np.sin(np.pi / 2 * np.minimum(10 * from_edge / side, 1)) ** 2).astype(np.float32)
