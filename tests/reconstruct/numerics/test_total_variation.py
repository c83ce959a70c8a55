import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reconstruct.numerics import total_variation as tv

SHAPES = st.tuples(st.integers(1, 9), st.integers(1, 9))
quick = settings(max_examples=30, deadline=None, derandomize=True)


@quick
@given(SHAPES, st.booleans())
def test_the_adjoint_is_exact(shape, periodic):
    rng = np.random.default_rng(0)
    image, slopes = rng.normal(size=shape), rng.normal(size=(2, *shape))
    assert np.vdot(tv.gradient(image, periodic=periodic), slopes) == pytest.approx(
        np.vdot(image, tv.gradient_adjoint(slopes, periodic=periodic))
    )


def test_a_step_costs_its_height_times_its_length_and_twice_that_when_periodic():
    step = np.zeros((5, 8), np.uint8)
    step[:, :3] = 2
    assert tv.total_variation(step) == 10
    assert tv.total_variation(step, periodic=True) == 20


@quick
@given(SHAPES, st.booleans())
def test_the_smoothed_derivative_is_the_slope_of_its_value(shape, periodic):
    image, way = np.random.default_rng(1).normal(size=(2, *shape)).astype(np.float32)

    def exact(point):
        return np.sqrt((tv.gradient(point, periodic=periodic) ** 2).sum(0) + 0.3**2).sum()

    value, derivative = tv.smoothed_tv(image, 0.3, periodic=periodic)
    nudge = 1e-6 * way.astype(float)
    slope = (exact(image + nudge) - exact(image - nudge)) / 2e-6
    assert value == pytest.approx(exact(image), rel=1e-5)
    assert np.vdot(derivative, way) == pytest.approx(slope, abs=1e-4)


def test_only_vectors_longer_than_their_own_radius_are_shortened():
    dual = np.array([[[3.0, 3, 3, 0]], [[4, 4, 4, 0]]], np.float32)
    tv.project_to_balls(dual, np.array([[10, 1, 0, 0]]))
    np.testing.assert_allclose(dual[:, 0].T, [[3, 4], [0.6, 0.8], [0, 0], [0, 0]], rtol=1e-6)


def test_the_prox_lowers_a_step_by_the_weight_over_each_sides_width():
    step = np.tile(np.repeat([1.0, 0.0], [4, 8]), (6, 1))
    dual = np.zeros((2, *step.shape))
    cold = tv.tv_prox(step, 0.4, dual=dual, iterations=500)
    warm = tv.tv_prox(step, 0.4, dual=dual, iterations=1)
    bounded = tv.tv_prox(step, 0.4, iterations=500, bounds=(0.2, 1))
    np.testing.assert_allclose(cold, np.where(step, 0.9, 0.05), atol=1e-3)
    np.testing.assert_allclose(warm, cold, atol=1e-3)
    np.testing.assert_allclose(bounded, np.where(step, 0.9, 0.2), atol=1e-3)
