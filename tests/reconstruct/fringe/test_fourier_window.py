import numpy as np
import pytest

from reconstruct import solve

Y, X = np.indices((200, 260))
CARRIER = (0.05, 0.14)
FILM = 0.8 * ((abs(X - 130) < 50) & (abs(Y - 100) < 40))


def window_in_carriers(phase, noise):
    fringes = 1.2 + np.cos(2 * np.pi * (CARRIER[0] * Y + CARRIER[1] * X) + phase)
    frame = np.random.default_rng(0).normal(fringes, noise)
    result = solve("fringe", frame, solver="fourier", carrier=CARRIER)
    return result.details["window_radius"] / np.hypot(*CARRIER)


def test_the_window_opens_for_sharp_edges_that_stand_above_the_noise():
    assert window_in_carriers(FILM, 0.02) > 0.75


def test_the_window_stays_narrow_where_widening_would_add_only_noise():
    assert window_in_carriers(0 * FILM, 0.2) == pytest.approx(0.5, abs=0.05)
