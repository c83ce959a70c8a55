"""The rotation axis of a specimen that bends its rays, from less than a full turn.

Such views meet only where the half turn ends, and there they are seen from opposite sides, so the
bending passes for a shift of the axis. A slice solved with traced rays tells the two apart.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reconstruct.schlieren.settings import SchlierenSettings
from reconstruct.schlieren.sinogram import Source
from reconstruct.schlieren.slice import Geometry, SliceResult, solve_slice

ITERATIONS = 60
STEP_PX, MOST_STEPS = 0.5, 6
LEAST_OPEN_RAD = math.pi / 2
"""Views that leave less of the turn open have enough opposites, whose bending cancels."""


def refined_axis(source: Source, row: int, axis_px: float) -> float:
    """Step towards where the fit to `row` says the axis is, until it says the opposite."""
    angles_rad, width = np.radians(source.angles_deg), source.shape[1]
    if source.measured != "deflection" or _widest_gap_rad(angles_rad) < LEAST_OPEN_RAD:
        return axis_px
    one, settings = source.sinogram(row), SchlierenSettings(iterations=ITERATIONS)

    def fit(column: float) -> SliceResult:
        geometry = Geometry(angles_rad, width, float(np.clip(column, 0, width - 1)))
        return solve_slice(one.values, one.weights, geometry, settings, one.noise, medium_index=1)

    first = fit(axis_px)
    if not first.bent:
        return axis_px
    column, lag_px, step_px = axis_px, first.lag_px, math.copysign(STEP_PX, first.lag_px)
    for _ in range(MOST_STEPS):
        next_lag_px = fit(column + step_px).lag_px
        if lag_px * next_lag_px < 0:
            return round(column + step_px * lag_px / (lag_px - next_lag_px), 3)
        column, lag_px = column + step_px, next_lag_px
    return axis_px


def _widest_gap_rad(angles_rad: NDArray[Any]) -> float:
    around = np.sort(angles_rad % math.tau)
    return float(np.diff(around, append=around[0] + math.tau).max())
