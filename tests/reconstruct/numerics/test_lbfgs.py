import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import rosen, rosen_der

from reconstruct.numerics.lbfgs import minimise


def bowl(curvatures, centre):
    def objective(point):
        offset = point - centre
        return float(np.sum(curvatures * offset**2) / 2), curvatures * offset

    return objective


def test_the_floor_of_rosenbrocks_valley_is_found_and_every_call_is_counted():
    calls, states = [], []

    def objective(point):
        calls.append(point)
        return float(rosen(point)), rosen_der(point)

    found = minimise(objective, np.float32([-1.2, 1]), iterations=200, on_iteration=states.append)
    assert found.point == pytest.approx([1, 1], abs=1e-3)
    assert found.point.dtype == np.float32
    assert found.evaluations == len(calls)
    assert len(states) == found.iterations
    assert np.all(np.diff([state.value for state in states]) < 0)


def test_an_exact_preconditioner_reaches_the_minimum_in_one_step():
    curvatures = np.geomspace(1, 1e6, 12, dtype=np.float32).reshape(3, 4)
    found = minimise(
        bowl(curvatures, 2),
        np.zeros((3, 4), np.float32),
        iterations=1,
        precondition=lambda gradient: gradient / curvatures,
    )
    assert found.point == pytest.approx(2)
    assert found.evaluations == 2


def test_a_search_that_starts_at_the_minimum_stays_there():
    found = minimise(bowl(1, 0), np.zeros(3, np.float32), iterations=9)
    assert (found.iterations, found.evaluations, found.value) == (0, 1, 0)


def test_a_step_into_undefined_ground_is_shortened():
    def objective(point):
        return bowl(1, 0.1)(point) if abs(point[0]) < 0.5 else (np.nan, point * np.nan)

    assert minimise(objective, np.zeros(1, np.float32), iterations=9).point == pytest.approx(0.1)


@given(st.integers(0, 99), st.floats(-6, 6))
def test_a_bowls_centre_is_found_whatever_the_scale_of_the_cost(seed, exponent):
    random = np.random.default_rng(seed)
    curvatures = (10**exponent * random.uniform(1, 30, 20)).astype(np.float32)
    centre = random.normal(size=20).astype(np.float32)
    found = minimise(bowl(curvatures, centre), np.zeros(20, np.float32), iterations=60)
    assert found.point == pytest.approx(centre, abs=1e-3)
