"""Check a sinogram, bring it to unit scale, and hand it to the chosen solver."""

from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reconstruct.errors import InputError
from reconstruct.progress import Progress, silent
from reconstruct.schlieren.settings import SchlierenSettings

from .geometry import Geometry
from .problem import Problem, SliceResult

Array = NDArray[Any]


def solve_slice(
    sinogram: ArrayLike,
    weights: ArrayLike | None,
    geometry: Geometry,
    settings: SchlierenSettings,
    noise: float | None = None,
    progress: Progress = silent,
    *,
    medium_index: float | None = None,
) -> SliceResult:
    """Reconstruct one `(view, width)` sinogram with `settings.solver`.

    `weights` is a mask of the valid samples, or their inverse variances relative to a typical
    good sample's, so from 0 to 1. Samples that are not finite are masked. `noise` is the standard
    deviation of a sample of weight 1; without it, it is estimated. `medium_index` says that the
    sinogram holds radians of deflection times that index, so that the rays' bending can be traced.
    """
    data = np.array(sinogram, np.float64)
    trust = np.ones(data.shape) if weights is None else np.asarray(weights, np.float64)
    if data.shape != geometry.shape or trust.shape != geometry.shape:
        raise InputError(
            f"the sinogram is {data.shape} and its weights {trust.shape}, but the angles and "
            f"columns make {geometry.shape}: give one angle for each view in --angles-deg"
        )
    trust = np.where(np.isfinite(data) & (trust > 0), np.minimum(trust, 1), 0).astype(np.float32)
    _bridge_gaps(data, trust > 0)
    scale = float(np.sqrt(np.mean(data**2)))
    if scale == 0:
        return SliceResult(np.zeros((geometry.width, geometry.width), np.float32), 0.0, 0)

    scaled_noise = None if noise is None else noise / scale
    turn_rad = scale / medium_index if medium_index and geometry.measured == "deflection" else 0.0
    problem = Problem((data / scale).astype(np.float32), trust, geometry, scaled_noise, turn_rad)
    # Loaded when asked for, so that back projection needs no compiler.
    solver = import_module("." + settings.solver.replace("-", "_"), __package__)
    solved: SliceResult = solver.solve(problem, settings, progress)
    return replace(solved, image=solved.image * np.float32(scale))


def _bridge_gaps(sinogram: Array, valid: Array) -> None:
    """Replace what is not valid, in place, by straight lines along each view."""
    for view in np.flatnonzero(~valid.all(axis=1)):
        known, lost = np.flatnonzero(valid[view]), np.flatnonzero(~valid[view])
        sinogram[view, lost] = np.interp(lost, known, sinogram[view, known]) if known.size else 0
