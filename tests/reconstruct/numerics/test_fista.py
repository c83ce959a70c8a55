import numpy as np
import pytest
from scipy.optimize import nnls

from reconstruct.numerics.fista import fista

RANDOM = np.random.default_rng(0)
MATRIX = RANDOM.normal(size=(40, 20)) * np.geomspace(1, 0.03, 20)
DATA = MATRIX @ RANDOM.normal(0.7, 1, 20)
SAFE_STEP = 1 / np.linalg.norm(MATRIX, 2) ** 2
SOLUTION = nnls(MATRIX, DATA)[0]


def misfit(x):
    return 0.5 * np.sum((MATRIX @ x - DATA) ** 2)


def fit_nonnegative(step=SAFE_STEP, iterations=100_000, **options):
    def gradient(x):
        return MATRIX.T @ (MATRIX @ x - DATA)

    return fista(np.zeros(20), gradient, lambda x, _: np.maximum(x, 0), step, iterations, **options)


def iterations_needed(**options):
    seen = []
    fit_nonnegative(
        stop=lambda _, x: np.abs(x - SOLUTION).max() < 1e-6,
        progress=lambda done, *_: seen.append(done),
        **options,
    )
    return seen[-1]


def test_restarts_beat_plain_momentum_which_beats_ista_and_all_arrive():
    restarted, plain = iterations_needed(), iterations_needed(restart=False)
    assert restarted < plain < iterations_needed(accelerate=False) < 100_000


def test_backtracking_recovers_from_a_step_a_thousand_times_too_long():
    found = fit_nonnegative(1000 * SAFE_STEP, 2000, smooth=misfit)
    np.testing.assert_allclose(found, SOLUTION, atol=1e-6)


def test_ista_reports_an_objective_that_never_rises():
    reports = []
    fit_nonnegative(
        iterations=50, accelerate=False, objective=misfit, progress=lambda *r: reports.append(r)
    )
    done, total, objective = np.transpose(reports)
    assert list(done) == list(range(1, 51))
    assert set(total) == {50}
    assert np.all(np.diff(objective) < 0)


def test_complex_denoising_gives_the_soft_threshold_in_single_precision():
    data = np.array([3 + 4j, 0.3j, -2], np.complex64)

    def shrink(x, step):
        return x * np.maximum(1 - step / np.abs(x), 0)

    start = np.zeros_like(data)
    found = fista(start, lambda x: x - data, shrink, 0.3, 100)
    assert found.dtype == np.complex64
    assert not start.any()
    np.testing.assert_allclose(found, [2.4 + 3.2j, 0, -1], atol=1e-5)


def test_a_smooth_term_that_is_not_a_number_is_an_error():
    with pytest.raises(FloatingPointError, match="not finite"):
        fit_nonnegative(smooth=lambda x: np.nan)


def test_a_step_given_as_a_function_is_asked_for_at_every_iteration():
    steps = iter([0.0] * 5 + [SAFE_STEP] * 2000)
    assert not fit_nonnegative(lambda: next(steps), 5).any()
    np.testing.assert_allclose(fit_nonnegative(lambda: next(steps), 2000), SOLUTION, atol=1e-6)
