import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from benchmarks import schlieren_phantoms as phantoms
from benchmarks.schlieren_phantoms import disc, exact_sinogram, pixels, snr_db, with_noise
from reconstruct.schlieren import SchlierenSettings
from reconstruct.schlieren.slice import Geometry, solve_slice
from simulators.solids import Sphere

SOLVERS = SchlierenSettings.choices("solver")
RODS = [disc(0.01, 12, -9, 5), disc(0.006, 7, 14, -8)]


def turn(views=30, width=67, measured="deflection"):
    return Geometry(np.arange(views) * np.pi / views, width, width / 2 + 0.8, measured)


def solve(sinogram, geometry, weights=None, noise=None, **settings):
    return solve_slice(sinogram, weights, geometry, SchlierenSettings(**settings), noise)


def level(image, ellipse):
    """The mean well inside one ellipse."""
    return image[ndimage.binary_erosion(pixels([ellipse], len(image)) != 0, iterations=2)].mean()


@pytest.mark.parametrize(
    ("ellipses", "views", "level_db", "paper_db"),
    [(phantoms.fibres(), 18, 10, 22), (phantoms.shepp_logan(), 90, 20, 36.85)],
    ids=["fibres", "shepp-logan"],
)
def test_the_default_beats_the_paper_without_being_told_the_noise(
    ellipses, views, level_db, paper_db
):
    geometry, truth = turn(views, 256), pixels(ellipses, 256)
    solved = solve(with_noise(geometry.project(truth), level_db)[0], geometry)
    assert solved.converged
    assert snr_db(solved.image, truth) > paper_db


@pytest.mark.parametrize(("solver", "least_db"), [("reweighted", 67), ("tv", 67)])
def test_a_few_noiseless_views_give_the_pixels_back(solver, least_db):
    geometry, truth = turn(14), pixels(RODS, 67)
    solved = solve(geometry.project(truth), geometry, noise=0, solver=solver, model_error=0)
    assert snr_db(solved.image, truth) > least_db


@pytest.mark.parametrize("measured", ["deflection", "projection"])
def test_each_rod_keeps_its_index_step(measured):
    geometry = turn(measured=measured)
    image = solve(with_noise(exact_sinogram(RODS, geometry), 26)[0], geometry).image
    assert [level(image, rod) for rod in RODS] == pytest.approx([0.01, 0.006], rel=0.03)


def test_bent_rays_give_the_step_of_a_sphere_within_three_percent():
    geometry, sphere, pixel_um = Geometry(np.arange(45) * 2 * np.pi / 45, 128, 63.5), Sphere(), 20
    offsets_um = ((np.arange(128 * 12) + 0.5) / 12 - 64) * pixel_um
    views = []
    for angle in geometry.angles_rad:
        along = np.array([np.cos(angle), np.sin(angle), 0])
        across = np.array([-along[1], along[0], 0])
        starts = np.outer(offsets_um, across) - 1e4 * along
        leaving = sphere.trace(starts, np.tile(along, (len(starts), 1)), 1.47)
        views.append(1.47 * (leaving @ across).reshape(128, 12).mean(axis=1))
    image = solve(with_noise(np.array(views), 35)[0], geometry).image
    assert level(image, disc(1, 37.5, 12.5, -7.5)) == pytest.approx(2.8e-3, rel=0.03)


def test_a_graded_lens_has_no_terraces():
    geometry, along = turn(width=96), np.arange(96) - 47.5
    radius = np.hypot(along, along[:, np.newaxis]) / 36
    edges = np.arange(97) - 0.5 - geometry.axis_px
    view = np.diff(4 / 3 * 36 * np.maximum(1 - (edges / 36) ** 2, 0) ** 1.5)
    image = solve(with_noise(np.tile(view, (30, 1)), 20)[0], geometry).image
    flank = (radius > 0.3) & (radius < 0.85)
    slope = np.hypot(*np.gradient(image))[flank] / (2 * radius[flank] / 36)
    assert np.quantile(slope, [0.01, 0.99]) == pytest.approx([1, 1], abs=0.3)
    assert image.max() == pytest.approx(1, rel=0.03)


@pytest.mark.parametrize("solver", ["reweighted", "tv"])
@pytest.mark.parametrize("weight", [0, 1e-6])
def test_spoilt_samples_of_little_weight_do_no_harm(solver, weight):
    geometry, truth = turn(), pixels(RODS, 67)
    sinogram, noise = with_noise(geometry.project(truth), 40)
    spoilt = np.random.default_rng(0).random(sinogram.shape) < 0.15
    sinogram[spoilt] = 0.3
    weights = np.where(spoilt, weight, 1)
    solved = solve(sinogram, geometry, weights, noise, solver=solver, model_error=0)
    assert snr_db(solved.image, truth) > 30


def test_masked_rims_are_made_up_from_the_inside():
    geometry, rod = turn(45, 96), disc(0.003, 30, 6, -4)
    sinogram = exact_sinogram([rod], geometry)
    valid = np.abs(sinogram) < 0.02
    image = solve(with_noise(sinogram * valid, 35)[0], geometry, valid).image
    assert level(image, rod) == pytest.approx(0.003, rel=0.05)


@pytest.mark.parametrize("solver", ["reweighted", "tv"])
def test_a_bubble_needs_positivity_off(solver):
    geometry, bubble = turn(), disc(-0.005, 7, 14, -8)
    sinogram, noise = with_noise(geometry.project(pixels([RODS[0], bubble], 67)), 35)
    settings = {"noise": noise, "solver": solver, "model_error": 0, "iterations": 600}
    assert solve(sinogram, geometry, **settings).image.min() == 0
    free = solve(sinogram, geometry, positive=False, **settings).image
    assert level(free, bubble) == pytest.approx(-0.005, rel=0.05)


def test_the_papers_solver_ends_on_its_noise_bound():
    geometry = turn()
    sinogram = geometry.project(pixels(RODS, 67))
    solved = solve(sinogram, geometry, noise=0, solver="tv", model_error=0.316)
    assert solved.converged
    assert solved.misfit == pytest.approx(0.316, rel=0.01)


def test_the_papers_solver_keeps_the_step_of_data_that_need_little_model_error():
    geometry = turn()
    image = solve(with_noise(exact_sinogram(RODS, geometry), 35)[0], geometry, solver="tv").image
    assert level(image, RODS[0]) == pytest.approx(0.01, rel=0.05)


def test_a_view_along_the_grid_does_not_make_the_default_diverge():
    geometry = Geometry(np.radians(np.arange(45) * 8), 110, 55.8)
    sinogram, noise = with_noise(exact_sinogram(RODS, geometry), 45)
    assert snr_db(solve(sinogram, geometry, noise=noise).image, pixels(RODS, 110, 4)) > 20


def test_minimum_energy_fits_the_data_with_less_norm_than_the_truth():
    geometry, truth = turn(measured="projection"), pixels(RODS, 67)
    solved = solve(geometry.project(truth), geometry, noise=0, solver="minimum-energy")
    assert solved.misfit < 1e-3
    assert 0.95 < np.linalg.norm(solved.image) / np.linalg.norm(truth) < 1


@pytest.mark.parametrize("noise", [None, 1e-4])
def test_a_slice_of_noise_is_zero_at_once_but_a_faint_rod_is_not(noise):
    geometry = turn(45, 160)
    empty = np.random.default_rng(2).normal(0, 1e-4, geometry.shape)
    solved = solve(empty, geometry, noise=noise)
    assert (solved.iterations, solved.image.any()) == (0, False)
    rod = disc(1e-4, 12, 20, 0)
    image = solve(empty + exact_sinogram([rod], geometry), geometry, noise=noise).image
    assert level(image, rod) == pytest.approx(1e-4, rel=0.25)


@given(
    st.sampled_from(SOLVERS),
    st.integers(4, 23),
    st.integers(1, 6),
    st.sampled_from([0, 0.1, 0.7, 1]),
    st.sampled_from([None, 0, 0.01]),
)
def test_any_small_sinogram_gives_a_finite_image_in_its_own_units(
    solver, width, views, kept, noise
):
    geometry = Geometry(np.arange(views), width, width / 2)
    sinogram = exact_sinogram([disc(1, width / 3, 0, 0)], geometry)
    valid = np.random.default_rng(width).random(geometry.shape) < kept
    first, second = (
        solve(
            sinogram * unit, geometry, valid, noise and noise * unit, solver=solver, iterations=45
        )
        for unit in (1, 2.0**-30)
    )
    assert np.isfinite(first.misfit)
    assert first.image == pytest.approx(second.image * 2.0**30)


@pytest.mark.parametrize("solver", ["reweighted", "tv", "minimum-energy"])
def test_raising_from_progress_cancels_the_work(solver):
    def cancel(done, most, objective):
        raise InterruptedError

    settings = SchlierenSettings(solver=solver)
    with pytest.raises(InterruptedError):
        solve_slice(exact_sinogram(RODS, turn()), None, turn(), settings, None, cancel)


def test_a_quarter_of_a_measured_cells_views_does_better_than_back_projection(measured):
    folder = measured("tomography-hl60")
    angles_rad = np.loadtxt(folder / "angles.txt")
    with h5py.File(folder / "series.h5") as series:
        phase = np.array([series[f"qpi_{view}/phase/raw"][70] for view in range(140)])
    sinogram = phase * 0.647 / (2 * np.pi * 0.139)

    def image(every, solver):
        geometry = Geometry(angles_rad[::every], 140, 69.5, "projection")
        return solve(sinogram[::every], geometry, solver=solver).image

    default, back_projected = image(4, "reweighted"), image(4, "fbp")
    assert 1.335 + np.median(default[45:95, 45:95]) == pytest.approx(1.353, abs=0.004)
    for solver in ("reweighted", "fbp"):
        full = image(1, solver)
        assert snr_db(default, full) > snr_db(back_projected, full)
