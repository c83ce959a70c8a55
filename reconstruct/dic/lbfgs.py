"""L-BFGS, preconditioned by the curvature that the objective has for a weak phase."""

import numpy as np

from reconstruct.dic.model import Array
from reconstruct.dic.objective import Objective, Report
from reconstruct.dic.spectrum import Spectrum, inverse
from reconstruct.numerics.lbfgs import minimise

PENALTY_SHARE = 0.3
"""Total variation has its full curvature only where the phase is flat."""


def lbfgs(
    objective: Objective,
    start: Array,
    spectrum: Spectrum,
    *,
    iterations: int,
    tolerance: float,
    report: Report,
) -> Array:
    """Descend until an iteration gains less than `tolerance` of the value."""
    stiffness = PENALTY_SHARE * float(np.mean(objective.weight)) / objective.rounding
    gains = inverse(2 * spectrum.seen + stiffness * spectrum.laplacian)
    return minimise(
        objective,
        start,
        iterations=iterations,
        tolerance=tolerance,
        precondition=lambda derivative: spectrum.filtered(derivative, gains),
        on_iteration=lambda state: report(state.point, state.value),
    ).point
