"""The rotation axis: the column about which the views could all have come from one specimen.

A view's spectrum at one frequency samples the slice's spectrum on a circle, and, conjugated, half
a turn further on. For anything within a radius R, two samples a distance d apart correlate as
`2 J1(2 pi R d) / (2 pi R d)`. A wrong axis turns the view's phase one way and the conjugate's the
other, so the axis is taken where the samples are likeliest. This holds for any angles.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

Array = NDArray[Any]
MOST_VIEWS = 150
FREQUENCIES = 64
HIGHEST_FREQUENCY = 0.25
NOISE_RATIOS = np.logspace(-6, 2, 17)
"""The powers of noise over signal among which each frequency's is chosen."""
PLAUSIBLE_COST = 25
"""Twice the log of the likelihood ratio at which an axis is ruled out."""


@dataclass(frozen=True)
class Axis:
    """`doubt_px` is the span of the columns that the data do not rule out."""

    column: float
    doubt_px: float


def find_axis(slopes: Array, angles_rad: Array, *, truncated: bool = False) -> Axis:
    """From `(row, view, column)` deflections. `truncated` says that they run off the field."""
    width = slopes.shape[-1]
    chosen = np.argsort(angles_rad % (2 * np.pi))[:: -(-len(angles_rad) // MOST_VIEWS)]
    slopes, angles_rad = slopes[:, chosen].astype(np.float64), angles_rad[chosen]
    if not slopes.any():
        return Axis((width - 1) / 2, width)
    columns = np.arange(width)
    model = _Model(angles_rad, width, 0.6 * width)
    axis = model.likeliest(slopes)
    if truncated:
        # Cut every view alike on both sides of the axis, so that opposite views still match.
        for _ in range(4):
            reach = min(axis.column, width - 1 - axis.column) + 0.5
            inside = np.clip(4 * (1 - np.abs(columns - axis.column) / reach), 0, 1)
            axis = model.likeliest(slopes * np.sin(np.pi / 2 * inside) ** 2)
        return axis
    # The smaller the specimen is known to be, the more the views tell of each other.
    power = np.mean(slopes**2, axis=(0, 1))
    occupied = columns[power - power.min() >= 0.01 * np.ptp(power)]
    radius = 1.05 * np.abs(occupied - axis.column).max() + 2
    return _Model(angles_rad, width, radius).likeliest(slopes)


class _Model:
    def __init__(self, angles_rad: Array, width: int, radius: float) -> None:
        self._width = width
        # Evenly spaced at first, so that only one column suits them all.
        ranks = np.geomspace(1, 2 * width * HIGHEST_FREQUENCY, FREQUENCIES)
        self._frequencies = np.unique(np.rint(ranks)) / (2 * width)
        half_gaps = np.subtract.outer(angles_rad, angles_rad) / 2
        reach = 4 * np.pi * radius * self._frequencies[:, np.newaxis, np.newaxis]
        near, opposite = _jinc(reach * np.sin(half_gaps)), _jinc(reach * np.cos(half_gaps))
        # A deflection changes sign half a turn on, so its real part is odd and the other even.
        self._parts = np.linalg.eigh(near - opposite), np.linalg.eigh(near + opposite)

    def likeliest(self, slopes: Array) -> Axis:
        waves = np.exp(-2j * np.pi * np.outer(np.arange(self._width), self._frequencies))
        spectra = np.moveaxis(slopes @ waves, 2, 0)
        steady, swing, volume = np.zeros(1), np.zeros(1, complex), np.zeros(1)
        for sign, (strengths, modes) in zip((1, -1), self._parts, strict=True):
            variances = np.maximum(strengths, 0)[..., np.newaxis] + NOISE_RATIOS
            amounts = spectra @ modes
            steady = steady + np.einsum("frv,fvn->fn", np.abs(amounts) ** 2, 1 / variances)
            swing = swing + sign * np.einsum("frv,fvn->fn", amounts**2, 1 / variances)
            volume = volume + np.log(variances).sum(axis=1)

        def cost(columns: Array) -> Array:
            """Minus twice the log likelihood, at each frequency's best signal and noise."""
            turns = np.exp(4j * np.pi * np.outer(columns, self._frequencies))[..., np.newaxis]
            energy = np.maximum(steady + (swing * turns).real, 1e-12 * steady + 1e-300)
            total: Array = (2 * slopes.shape[1] * np.log(energy) + volume).min(axis=2).sum(axis=1)
            return total

        coarse = np.arange(0.05 * self._width, 0.95 * self._width - 1, 0.25)
        costs = cost(coarse)
        fine = coarse[costs.argmin()] + np.arange(-125, 126) / 500
        doubt_px = float(np.ptp(coarse[costs < costs.min() + PLAUSIBLE_COST]))
        return Axis(round(float(fine[cost(fine).argmin()]), 3), doubt_px)


def _jinc(x: Array) -> Array:
    x = np.maximum(np.abs(x), 1e-9)
    jinc: Array = 2 * special.j1(x) / x
    return jinc
