"""The paper's designer: proximal gradients on the filter itself (SMaRT, 2018, Eq. 37)."""

from collections.abc import Callable

import numpy as np

from reconstruct.defocus.design.problem import Floats, RingProblem
from reconstruct.numerics.fista import fista
from reconstruct.progress import Progress, silent

TOLERANCE = 1e-3
MOST_ITERATIONS = 30_000
ITERATIONS_PER_CHECK = 50


def optimise_filter(
    problem: RingProblem,
    good_enough: Callable[[Floats], bool] | None = None,
    progress: Progress = silent,
) -> Floats:
    """Minimise `|b - sum_l A_l x_l|^2 + (sum_l |x_l|)^2`, and return the shares that it implies.

    `x_l` is plane `l`'s `(2, ring)` filter, scaled by the root of each ring's size (as
    in Section 3.3) and by the noise, which makes gamma 1. It ends when the shares are
    `good_enough`: by default, when their gap is certified.
    """
    is_done = good_enough or (lambda shares: problem.gap(shares) <= TOLERANCE)
    pairs = np.flatnonzero(problem.planes == 2)
    choice = np.concatenate([np.arange(len(problem.planes)), pairs])
    response = np.concatenate([problem.response, problem.response[pairs] * [[1], [-1]]])
    # With rings first, each product below is one batch of small matrix products.
    operator = np.ascontiguousarray(response.transpose(2, 1, 0))
    adjoint = operator.transpose(0, 2, 1)
    wanted = np.sqrt(problem.variance.T)[:, :, np.newaxis] * np.eye(2)
    lipschitz = 2 * float(np.linalg.eigvalsh(operator @ adjoint).max())

    def gradient(filters: Floats) -> Floats:
        return 2 * (filters @ adjoint - wanted) @ operator

    def shares_of(filters: Floats) -> Floats:
        """Appendix A: exposure goes as the norm of the plane's filter."""
        norms = np.bincount(choice, _plane_norms(filters))
        return norms / norms.sum()

    def stop(done: int, filters: Floats) -> bool:
        return done % ITERATIONS_PER_CHECK == 0 and is_done(shares_of(filters))

    filters = fista(
        np.zeros_like(operator),
        gradient,
        lambda filters, step: prox_squared_sum_of_norms(filters, 2 * step),
        1 / lipschitz,
        MOST_ITERATIONS,
        stop=stop,
        progress=progress,
    )
    return shares_of(filters)


def prox_squared_sum_of_norms(groups: Floats, strength: float) -> Floats:
    """Minimise `|y - groups|^2 / 2 + strength (sum_l |y[..., l]|)^2 / 2` (Appendix C).

    Every norm shrinks by one threshold, which the largest groups set among themselves.
    """
    norms = _plane_norms(groups)
    descending = np.sort(norms)[::-1]
    thresholds = np.cumsum(descending) / (1 / strength + np.arange(1, len(norms) + 1))
    threshold = thresholds[max(int(np.sum(descending > thresholds)), 1) - 1]
    return groups * (np.maximum(norms - threshold, 0) / np.maximum(norms, 1e-300))


def _plane_norms(groups: Floats) -> Floats:
    flat = groups.reshape(-1, groups.shape[-1])
    return np.sqrt(np.einsum("il,il->l", flat, flat))
