import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reconstruct.numerics.phase_shifting import least_squares, schwider_hariharan
from reconstruct.numerics.step_calibration import self_calibrate
from reconstruct.numerics.unwrapping import wrap

Y, X = np.meshgrid(np.linspace(-1, 1, 83), np.linspace(-1, 1, 101), indexing="ij")
LIGHT = 100 * np.exp(-0.5 * (X - 0.2) ** 2 - 0.4 * Y**2)
CONTRAST = 0.6 + 0.15 * X
PHASES = {
    "carrier": 40 * X + 9 * Y + 2 * (X > 0.3),
    "rings": 14 * (X**2 + Y**2),
    "hill": 9 * np.exp(-4 * (X**2 + Y**2)),
    "two fringes": 6 * X + Y,
}


def stepped(phase, steps_deg, brightness=1.0, noise=0.0):
    steps = np.radians(steps_deg)[:, None, None]
    frames = np.reshape(brightness, (-1, 1, 1)) * LIGHT * (1 + CONTRAST * np.cos(phase + steps))
    return frames + np.random.default_rng(1).normal(0, noise, frames.shape)


@given(st.lists(st.floats(30, 110), min_size=3, max_size=7))
def test_any_known_steps_give_phase_background_and_modulation(moves_deg):
    steps_deg = np.cumsum(moves_deg)
    fit = least_squares(stepped(PHASES["rings"], steps_deg), np.radians(steps_deg))
    assert np.abs(wrap(fit.phase - PHASES["rings"])).max() < 1e-4
    np.testing.assert_allclose(fit.background, LIGHT, rtol=1e-4)
    np.testing.assert_allclose(fit.modulation, LIGHT * CONTRAST, rtol=1e-4)


def test_a_pixel_is_solved_while_three_of_its_steps_have_weight():
    steps_deg = [0, 90, 180, 270]
    frames = stepped(PHASES["hill"], steps_deg)
    frames[0, 5, 5] = frames[:2, 6, 6] = frames[:, 7, 7] = np.nan
    fit = least_squares(frames, np.radians(steps_deg), np.isfinite(frames))
    assert np.argwhere(~fit.solved).tolist() == [[6, 6], [7, 7]]
    assert np.abs(wrap(fit.phase - PHASES["hill"]))[fit.solved].max() < 1e-4


def test_schwider_hariharan_forgives_a_step_that_is_a_tenth_too_long():
    exact = schwider_hariharan(stepped(PHASES["rings"], 70 * np.arange(5)), np.radians(70))
    assert np.abs(wrap(exact.phase - PHASES["rings"])).max() < 1e-4
    fit = schwider_hariharan(stepped(PHASES["rings"], 99 * np.arange(5)))
    assert np.std(wrap(fit.phase - PHASES["rings"])) < 0.006


@pytest.mark.parametrize("scene", PHASES)
@pytest.mark.parametrize("steps_deg", [[0, 100, 230], [0, 50, 108, 173], [0, 80, 175, 290, 365]])
def test_steps_and_brightness_are_found_under_uneven_light(scene, steps_deg):
    brightness = np.array([0.85, 1.0, 1.15, 1.05, 0.95])[: len(steps_deg)]
    found = self_calibrate(stepped(PHASES[scene], steps_deg, brightness, noise=0.5))
    np.testing.assert_allclose(np.degrees(found.steps_rad), steps_deg, atol=1.5)
    np.testing.assert_allclose(found.brightness, brightness / brightness.mean(), atol=0.015)


def test_found_steps_take_their_sign_from_the_nominal_ones():
    frames = stepped(PHASES["carrier"], [0, -99, -198, -297])
    found = self_calibrate(frames, nominal_rad=np.radians([0, -90, -180, -270]))
    np.testing.assert_allclose(np.degrees(found.steps_rad), [0, -99, -198, -297], atol=0.1)


def test_a_fraction_of_a_fringe_cannot_be_calibrated():
    steps_deg = [0, 90, 180, 270]
    frames = stepped(0.1 * PHASES["hill"], steps_deg, noise=0.5)
    assert self_calibrate(frames, nominal_rad=np.radians(steps_deg)) is None
