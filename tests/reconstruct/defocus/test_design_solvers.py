import numpy as np
import pytest
from scipy.optimize import minimize

from reconstruct.defocus.design import design_stack
from reconstruct.defocus.design.designer import pose_problem
from reconstruct.defocus.design.exposures import optimise_exposures
from reconstruct.defocus.design.proximal import optimise_filter, prox_squared_sum_of_norms
from reconstruct.defocus.settings import DefocusSettings

SMALL = DefocusSettings(
    wavelength_nm=590,
    bandwidth_nm=18,
    pixel_um=4.65,
    electrons_per_s=300,
    budget_s=1,
    z_max_um=400,
    candidates=21,
    feature_um=10,
    phase_range_rad=0.8,
)
SHAPE = (32, 32)
SPANS = pytest.mark.parametrize("low_um", [-400, 0], ids=["pairs", "one side"])


@pytest.mark.parametrize("strength", [0.01, 0.5, 20])
def test_the_prox_is_the_minimum_that_a_generic_optimiser_finds(strength):
    groups = np.random.default_rng(1).normal(size=(3, 5)) * [3, 0.1, 1, 2, 0.5]

    def objective(flat, smoothing=0.0):
        y = flat.reshape(groups.shape)
        norms = np.sqrt(np.sum(y**2, axis=0) + smoothing**2)
        return np.sum((y - groups) ** 2) / 2 + strength * norms.sum() ** 2 / 2

    generic = groups.ravel()
    for smoothing in (1e-1, 1e-3, 1e-5):
        generic = minimize(objective, generic, args=(smoothing,), jac="3-point").x
    found = prox_squared_sum_of_norms(groups, strength).ravel()
    assert objective(found) <= objective(generic) + 1e-12
    np.testing.assert_allclose(found, generic, atol=1e-3)


@SPANS
def test_both_designers_reach_the_same_optimum(low_um):
    problem = pose_problem(SMALL, SHAPE, low_um, 400)
    direct = optimise_exposures(problem, tolerance=1e-5)
    proximal = optimise_filter(problem, lambda shares: problem.gap(shares) < 1e-5)
    assert problem.error(proximal) == pytest.approx(problem.error(direct), rel=1e-5)
    np.testing.assert_allclose(np.cumsum(proximal), np.cumsum(direct), atol=0.02)


def test_both_designers_keep_the_same_planes():
    direct, proximal = (
        design_stack(SMALL.replace(designer=name, planes=6), SHAPE)
        for name in ("exposures", "proximal")
    )
    assert proximal.gap <= 1e-3
    assert proximal.z_um == direct.z_um
    assert proximal.exposure_s == pytest.approx(direct.exposure_s, abs=0.002)


@SPANS
def test_the_certificate_never_understates_the_distance_to_a_generic_optimum(low_um):
    problem = pose_problem(SMALL, SHAPE, low_um, 400)
    count = len(problem.z_um)
    even = np.full(count, 1 / count)
    least = minimize(
        lambda shares: np.log(problem.error(shares)),
        even,
        bounds=[(0, 1)] * count,
        constraints={"type": "eq", "fun": lambda shares: shares.sum() - 1},
        tol=1e-12,
    ).x
    assert problem.error(optimise_exposures(problem)) <= problem.error(least) * (1 + 1e-4)
    for weight in (0.01, 0.1, 1):
        shares = weight * even + (1 - weight) * least
        assert 0 < problem.error(shares) / problem.error(least) - 1 <= problem.gap(shares)


def test_pairs_of_planes_lose_nothing_against_a_free_choice():
    paired, free = (pose_problem(SMALL, SHAPE, -400, high_um) for high_um in (400, 400 + 1e-9))
    assert set(free.planes) == {1}
    least = free.error(optimise_exposures(free))
    assert paired.error(optimise_exposures(paired)) == pytest.approx(least, rel=2e-4)
