"""The default designer: Newton's method on the shares of the budget, with a certified end."""

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.optimize import nnls

from reconstruct.defocus.design.problem import Floats, RingProblem
from reconstruct.progress import Progress, silent

TOLERANCE = 1e-4
MOST_STEPS = 100
NEWCOMERS_PER_STEP = 32


def optimise_exposures(
    problem: RingProblem,
    start: Floats | None = None,
    tolerance: float = TOLERANCE,
    progress: Progress = silent,
) -> Floats:
    """The shares whose error is certainly within `tolerance` of the least.

    Most candidates get no light, so that each step weighs only those in use and the most promising.
    """
    shares = _spread_out(len(problem.z_um)) if start is None else start / start.sum()
    for step in range(1, MOST_STEPS + 1):
        error, gains = problem.error(shares), problem.gains(shares)
        progress(step, MOST_STEPS, error)
        slack = gains.max() - gains @ shares
        if slack <= tolerance * (error - slack):
            break
        promising = np.argsort(np.where(shares > 0, np.inf, -gains))[:NEWCOMERS_PER_STEP]
        working = np.union1d(np.flatnonzero(shares), promising)
        shares[working] = _newton_step(
            problem.only(working), shares[working], gains[working], error
        )
    return shares


def _spread_out(count: int) -> Floats:
    """Equal shares for a few dozen choices, which crowd towards the first: the nearest to focus."""
    shares = np.zeros(count)
    shares[np.geomspace(1, count, NEWCOMERS_PER_STEP).round().astype(int) - 1] = 1
    return shares / shares.sum()


def _newton_step(problem: RingProblem, shares: Floats, gains: Floats, error: float) -> Floats:
    """Go towards the minimum of the quadratic model on the simplex, as far as the error falls."""
    hessian = problem.hessian(shares) / error
    # Neighbouring planes are nearly alike, which leaves the Hessian nearly singular.
    hessian += np.diag(1e-9 * hessian.diagonal() + 1e-12)
    root = cholesky(hessian)
    excess = (gains - gains @ shares) / error
    target = root @ shares + solve_triangular(root, excess, trans="T")
    # One heavy row holds the sum at 1.
    heavy = 1e3 * root.max()
    rows = np.vstack([np.full(len(shares), heavy), root])
    best = nnls(rows, np.append(heavy, target), maxiter=100 * len(shares))[0]
    direction = best / best.sum() - shares
    for length in 0.5 ** np.arange(30):
        trial = shares + length * direction
        if problem.error(trial) <= error * (1 - 0.1 * length * excess @ direction):
            return trial
    return shares
