"""One descent of the nonlinear cost: the frames' misfit, plus a prior that most slopes are small.

Frames hardly constrain the smoothest shapes, least of all near the border. A heavy-tailed prior on
the slope settles them by keeping empty ground flat, while it barely lowers a cell.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from reconstruct.defocus.nonlinear_model import Array, PerPlane, StackModel
from reconstruct.numerics.fft import frequencies, irfft2, rfft2
from reconstruct.numerics.lbfgs import Minimum, minimise

PRIOR_WEIGHT = 0.5
# Below this share of the typical slope the prior is quadratic, so that it has a gradient at zero.
ROUNDING = 0.15
# At full weight, the prior would flatten the unseen part of a cell and drag down the rest.
MARGIN_WEIGHT = 0.1
# The most by which a step in the margin may exceed one that the frames would allow, squared.
MARGIN_BOOST = 100.0
TOLERANCE = 1e-4


def fit(
    model: StackModel,
    specimen: Array,
    weights: PerPlane,
    typical_slopes: NDArray[np.float64],
    iterations: int,
    on_iteration: Callable[[Minimum], None],
) -> Minimum:
    """Improve `specimen`, whose two maps change by about `typical_slopes` from pixel to pixel."""
    slopes = typical_slopes.astype(np.float32)[:, np.newaxis, np.newaxis]
    margin = np.ones(model.grid, np.float32)
    margin[model.seen] = 0
    prior_weights = 1 - (1 - MARGIN_WEIGHT) * margin

    def objective(point: Array) -> tuple[float, Array]:
        misfit, misfit_gradient = model.cost(point, weights)
        penalty, penalty_gradient = slope_penalty(point / slopes, prior_weights)
        return misfit + penalty, misfit_gradient + penalty_gradient / slopes

    return minimise(
        objective,
        specimen,
        iterations=iterations,
        tolerance=TOLERANCE,
        precondition=_preconditioner(model.curvature(weights), slopes, margin),
        on_iteration=on_iteration,
    )


def slope_penalty(maps: Array, weights: Array) -> tuple[float, Array]:
    """The weighted sum of `log(1 + w |slope|)`, rounded at zero, and its gradient."""
    down, across = np.roll(maps, -1, axis=1) - maps, np.roll(maps, -1, axis=2) - maps
    steepness = np.sqrt(down**2 + across**2 + ROUNDING**2)
    tail = 1 + PRIOR_WEIGHT * (steepness - ROUNDING)
    pull = PRIOR_WEIGHT * weights / (tail * steepness)
    down *= pull
    across *= pull
    gradient = np.roll(down, 1, axis=1) - down + np.roll(across, 1, axis=2) - across
    return float(np.sum(weights * np.log(tail), dtype=np.float64)), gradient


def _preconditioner(from_frames: Array, slopes: Array, margin: Array) -> Callable[[Array], Array]:
    """The weak-object Wiener filter's variances, plus longer steps where only the prior acts."""
    grid = (margin.shape[0], margin.shape[1])
    fy, fx = frequencies(grid, half=True)
    laplacian = (4 * np.sin(np.pi * fy) ** 2 + 4 * np.sin(np.pi * fx) ** 2).astype(np.float32)
    laplacian[0, 0] = np.inf  # Neither map's mean can be known, so neither may move.
    from_prior = PRIOR_WEIGHT / (2 * ROUNDING * slopes**2) * laplacian
    variance = 1 / (from_frames + from_prior)
    boost = np.sqrt(variance * np.minimum(from_frames / from_prior, MARGIN_BOOST))

    def precondition(gradient: Array) -> Array:
        spectrum = rfft2(gradient)
        unseen = rfft2(margin * irfft2(boost * spectrum, grid))
        return irfft2(variance * spectrum + boost * unseen, grid)

    return precondition
