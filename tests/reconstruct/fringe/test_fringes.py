import io as memory

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from benchmarks.fringe import q_error, scene
from reconstruct import InputError, io, solve
from reconstruct.fringe import FringeSettings
from reconstruct.fringe.preview import FringePreview
from reconstruct.numerics.unwrapping import wrap

Y, X = np.mgrid[:149, :181]
HILL = np.exp(-((X - 80) ** 2 + (Y - 70) ** 2) / (2 * 20**2))
FILM = 1.0 * ((abs(X - 135) < 25) & (abs(Y - 105) < 25))
LIGHT = np.exp(-((X - 100) ** 2 + (Y - 60) ** 2) / 150**2)
APERTURE = np.hypot(X - 90, Y - 74) < 70
CARRIER = (0.053, 0.117)
QUARTERS = (0, 90, 180, 270)


def fringes(phase, carrier=CARRIER, steps_deg=(0,), noise=0.01, seed=0):
    total = 2 * np.pi * (carrier[0] * Y + carrier[1] * X) + phase
    frames = LIGHT * (1 + (0.6 + X / 900) * np.cos(total + np.radians(steps_deg)[:, None, None]))
    return frames + np.random.default_rng(seed).normal(0, noise, frames.shape)


def rms(result, truth):
    return np.sqrt(np.mean((result.map - truth)[result.valid] ** 2))


def test_a_smooth_part_and_a_jump_beat_the_paper_and_halve_fouriers_error():
    frames, truth = scene()
    default, fourier = solve("fringe", frames), solve("fringe", frames, solver="fourier")
    assert (default.solver, default.warnings) == ("tv", ())
    assert q_error(default.map, truth) < min(0.0243, q_error(fourier.map, truth) / 2)


@pytest.mark.parametrize("solver", ["alm", "fixed-point"])
def test_the_papers_solvers_sharpen_a_step(solver):
    truth = 2 * HILL + 1.5 * FILM
    fourier = solve("fringe", fringes(truth), solver="fourier")
    result = solve("fringe", fringes(truth), solver=solver, iterations=100)
    assert rms(result, truth) < 0.6 * rms(fourier, truth)


@pytest.mark.parametrize("noise", [0.005, 0.1])
def test_smooth_cells_keep_their_height_and_come_out_no_worse_than_by_fourier(noise):
    frames = fringes(4 * HILL, noise=noise)
    result = solve("fringe", frames)
    assert result.map[70, 80] == pytest.approx(4, rel=0.025)
    assert rms(result, 4 * HILL) < rms(solve("fringe", frames, solver="fourier"), 4 * HILL)


@given(st.floats(-88, 88) | st.just(90.0), st.floats(0.18, 0.3))
def test_twenty_radians_are_recovered_on_a_carrier_in_any_direction(angle_deg, frequency):
    carrier = frequency * np.sin(np.radians(angle_deg)), frequency * np.cos(np.radians(angle_deg))
    result = solve("fringe", fringes(22 * HILL, carrier))
    assert rms(result, 22 * HILL) < 0.1
    np.testing.assert_allclose(result.settings.carrier, carrier, atol=0.05 / 181)


def test_a_backward_carrier_needs_invert_or_to_be_given():
    backward = (0.05, -0.11)
    frames = fringes(3 * HILL, backward)
    assert rms(solve("fringe", frames), -3 * HILL) < 0.02
    assert rms(solve("fringe", frames, invert=True), 3 * HILL) < 0.02
    assert rms(solve("fringe", frames, carrier=backward), 3 * HILL) < 0.02


@pytest.mark.parametrize("steps_deg", [(0,), QUARTERS])
@pytest.mark.parametrize(("scale", "offset"), [(1e-20, 0), (1e20, 0), (1, -1.5)])
def test_the_intensity_scale_and_sign_do_not_matter(steps_deg, scale, offset):
    frames = scale * (fringes(3 * HILL, steps_deg=steps_deg) + offset)
    assert rms(solve("fringe", frames), 3 * HILL) < 0.025


@pytest.mark.parametrize("steps_deg", [(0,), QUARTERS])
def test_an_aperture_and_nan_pixels_are_masked(steps_deg):
    frames = fringes(9 * HILL**2, steps_deg=steps_deg, noise=0) * APERTURE
    frames += np.random.default_rng(0).normal(0.05, 0.01, frames.shape)
    frames[:, 60:66, 100:108] = np.nan
    result = solve("fringe", frames)
    assert np.isfinite(result.map).all()
    assert not result.valid[60:66, 100:108].any()
    assert np.mean(result.valid != (APERTURE & np.isfinite(frames[0]))) < 0.01
    assert rms(result, 9 * HILL**2) < 0.05


def test_hot_pixels_are_masked():
    frames = fringes(5 * HILL)
    frames[0, 20::40, 30::50] = 40
    result = solve("fringe", frames)
    assert not result.valid[20::40, 30::50].any()
    assert rms(result, 5 * HILL) < 0.01


def test_an_off_axis_hologram_of_an_absorbing_cell_is_no_worse_than_by_fourier():
    field = (1 - 0.5 * HILL**3) * np.exp(5j * HILL**2)
    hologram = np.abs(field + np.exp(-2j * np.pi * (0.2 * Y + 0.17 * X))) ** 2
    hologram += np.random.default_rng(0).normal(0, 0.04, hologram.shape)
    default, fourier = (solve("fringe", hologram, solver=name) for name in ("auto", "fourier"))
    assert rms(default, 5 * HILL**2) < rms(fourier, 5 * HILL**2) < 0.02


def test_steps_are_found_from_less_than_a_fringe_with_a_warning():
    steps_deg = (0, 80, 190, 260)
    result = solve("fringe", fringes(4 * HILL**0.4, (0, 0), steps_deg))
    np.testing.assert_allclose(result.settings.steps_deg, steps_deg, atol=6)
    assert "less than a fringe" in result.warnings[0]


def test_jpeg_artefacts_do_little_harm():
    file = memory.BytesIO()
    Image.fromarray((130 * fringes(5 * HILL)[0]).astype(np.uint8)).save(file, "JPEG", quality=50)
    assert rms(solve("fringe", np.asarray(Image.open(file))), 5 * HILL) < 0.03


def test_fringes_that_peak_at_255_are_not_saturated_but_clipped_ones_are():
    wave = np.cos(2 * np.pi * X / 9.3 + 3 * HILL)
    clean = solve("fringe", np.rint(127.5 + 127.5 * wave).astype(np.uint8))
    assert clean.warnings == ()
    assert clean.valid.all()
    clipped = solve("fringe", np.minimum(110 * fringes(3 * HILL) * 1.6, 255).astype(np.uint8))
    assert "saturated" in clipped.warnings[0]
    assert rms(clipped, 3 * HILL) < 0.03


@pytest.mark.parametrize("carrier", [CARRIER, (0, 0), (0.02, -0.3)])
def test_uneven_steps_and_flicker_are_calibrated_with_or_without_a_carrier(carrier):
    truth, steps_deg = 20 * HILL + FILM, (0, 65, 170, 250)
    frames = fringes(truth, carrier, steps_deg) * np.reshape([1, 0.9, 1.1, 1.05], (4, 1, 1))
    result = solve("fringe", frames)
    assert (result.solver, result.warnings) == ("self-calibrating", ())
    np.testing.assert_allclose(result.settings.steps_deg, steps_deg, atol=1)
    np.testing.assert_allclose(result.settings.carrier, carrier, atol=1e-4)
    assert rms(result, truth) < 0.03


@pytest.mark.parametrize(
    ("steps_deg", "solver", "used", "most_rad"),
    [
        ((10, -100, -230), "auto", "least-squares", 0.025),
        ((0, 90, 180, 270, 360), "schwider-hariharan", "schwider-hariharan", 0.02),
        ((0, 80), "auto", "least-squares", 0.04),
    ],
)
def test_given_steps_are_trusted(steps_deg, solver, used, most_rad):
    frames = fringes(5 * HILL, steps_deg=steps_deg)
    result = solve("fringe", frames, steps_deg=steps_deg, solver=solver)
    assert (result.solver, result.settings.steps_deg) == (used, steps_deg)
    assert rms(result, 5 * HILL) < most_rad


def test_nominal_steps_stand_in_where_there_are_no_fringes_to_calibrate_on():
    frames = fringes(0.3 * FILM, (0, 0), QUARTERS)
    result = solve("fringe", frames, nominal_steps_deg=QUARTERS)
    assert result.solver == "least-squares"
    assert "nominal" in result.warnings[0]
    assert rms(result, 0.3 * FILM) < 0.02


@pytest.mark.parametrize(
    ("steps_deg", "flat_steps_deg"),
    [((0,), (0,)), ((0,), (0, 0, 180)), (QUARTERS, (0,)), (QUARTERS, QUARTERS * 2)],
)
def test_the_flat_takes_off_the_instruments_phase_though_its_carrier_drifted(
    steps_deg, flat_steps_deg
):
    instrument = 6 * ((X - 70) ** 2 + (Y - 90) ** 2) / 100**2
    frames = fringes(instrument + 3 * HILL, steps_deg=steps_deg)
    flat = 0.8 * fringes(instrument + 1, (0.055, 0.116), flat_steps_deg, seed=1)
    assert rms(solve("fringe", frames, flat=flat), 3 * HILL) < 0.03


def test_a_plane_is_fitted_on_the_background_alone():
    truth, tilt = 2.0 * (np.hypot(X - 100, Y - 70) < 66), 0.03 * X - 0.01 * Y
    frames = fringes(truth + tilt, (0, 0), QUARTERS)
    assert rms(solve("fringe", frames, steps_deg=QUARTERS, level="plane"), truth) < 0.02
    assert np.std(solve("fringe", frames, steps_deg=QUARTERS).map - truth - tilt) < 0.02


@pytest.mark.parametrize(
    ("settings", "peak_nm"),
    [
        ({"output": "path"}, 300),
        ({"output": "height-reflection"}, 150),
        ({"output": "height-reflection", "medium_index": 1.5}, 100),
        ({"output": "height-transmission", "medium_index": 1.33, "specimen_index": 1.38}, 6000),
    ],
)
def test_half_a_wave_is_given_as_path_or_height(settings, peak_nm):
    result = solve("fringe", fringes(np.pi * HILL), wavelength_nm=600, **settings)
    assert result.unit == "nm"
    assert result.map.max() == pytest.approx(peak_nm, rel=0.01)


@pytest.mark.parametrize(
    ("frames", "settings", "words"),
    [
        (fringes(25 * HILL, (0, 0)), {}, "no carrier.*Tilt"),
        (fringes(2 * HILL + FILM, (0, 0)), {}, "no carrier"),
        (fringes(((X - 90) ** 2 + (Y - 70) ** 2) / 200, (0, 0)), {}, "no carrier"),
        (fringes(0, (0, 0)) * APERTURE, {}, "no carrier"),
        (fringes(((X - 35) ** 2 + (Y - 70) ** 2) / 250, (0, 0)), {}, "no carrier"),
        (
            fringes(((X - 35) ** 2 + (Y - 70) ** 2) / 250, (0, 0)),
            {"solver": "fourier"},
            "no carrier",
        ),
        (np.ones((32, 32)), {}, "no carrier"),
        (np.full((32, 32), np.nan), {}, "no pixel"),
        (fringes(HILL), {"carrier": (0, 0)}, "no carrier"),
        (fringes(HILL), {"carrier": (3, 20)}, "cycles per pixel"),
        (fringes(HILL), {"solver": "least-squares"}, "several frames"),
        (fringes(HILL), {"output": "path"}, "--wavelength-nm"),
        (fringes(HILL), {"output": "height-transmission", "wavelength_nm": 600}, "--specimen-in"),
        (fringes(HILL), {"flat": LIGHT}, "interferogram of the empty field"),
        (fringes(HILL, steps_deg=(0, 0, 0, 0)), {}, "all equal.*90 degrees"),
        (fringes(HILL, steps_deg=(0, 0, 0, 0)), {"steps_deg": QUARTERS}, "do not move"),
        (fringes(HILL, steps_deg=QUARTERS), {"steps_deg": (90,) * 4}, "all equal"),
        (fringes(HILL, steps_deg=QUARTERS), {"steps_deg": (0, 90)}, "lists 2 for 4"),
        (fringes(HILL, steps_deg=QUARTERS), {"solver": "schwider-hariharan"}, "five"),
        (fringes(HILL, steps_deg=(0, 180, 0, 180)), {}, "three different"),
        (fringes(HILL, steps_deg=(0, 90)), {}, "two frames.*three or more"),
    ],
)
def test_what_cannot_be_solved_is_explained(frames, settings, words):
    with pytest.raises(InputError, match=words):
        solve("fringe", frames, **settings)


def test_the_preview_is_the_fourier_method_or_waits_for_three_steps():
    frame, flat = fringes(3 * HILL)[0], fringes(0, seed=1)
    preview = FringePreview(FringeSettings(), flat, None)
    assert preview.result() is None
    preview.add(frame, {})
    offline = solve("fringe", frame, flat=flat, solver="fourier")
    np.testing.assert_array_equal(preview.result().map, offline.map)

    preview = FringePreview(FringeSettings(steps=4), fringes(0, steps_deg=QUARTERS), None)
    for step, frame in zip(QUARTERS, fringes(3 * HILL, steps_deg=QUARTERS), strict=True):
        preview.add(frame, {"nominal_steps_deg": step})
        assert preview.result() is None if step < 180 else rms(preview.result(), 3 * HILL) < 0.03


def test_the_zone_lens_has_uneven_steps_and_one_frame_comes_near_four(measured):
    frames = io.read_frames(sorted(measured("fringe-zone-lens").glob("*.bmp"))).values
    four = solve("fringe", frames)
    np.testing.assert_allclose(four.settings.steps_deg, (0, 50, 108, 173), atol=6)
    errors = {}
    for solver in ("tv", "fourier"):
        error = solve("fringe", frames[0], invert=True, solver=solver).map - four.map
        errors[solver] = np.std(wrap(error - np.angle(np.exp(1j * error).mean())))
    assert errors["tv"] < 0.7 * errors["fourier"]


@pytest.mark.parametrize("solver", ["tv", "fourier"])
def test_the_hl60_cell_peaks_at_five_radians(measured, solver):
    with np.load(measured("fringe-hl60") / "hologram_cell.npz") as cell:
        result = solve("fringe", cell["data"], flat=cell["bg_data"], invert=True, solver=solver)
    assert result.map.max() == pytest.approx(5.0, rel=0.1)
