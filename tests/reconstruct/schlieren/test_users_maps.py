"""Files of deflection or phase with the flaws that users' own have, from closed forms."""

import numpy as np
import pytest

from reconstruct import solve

WIDTH = 64
HALF_TURN_DEG = np.arange(36) * 5.0
DISCS = [(7, -5, 12, 0.01), (-11, 9, 5, 0.006)]
"""x, y and radius in pixels, and the step of the index."""


def paths_px(discs, shift_px=0.0, angles_deg=HALF_TURN_DEG):
    t, across = np.radians(angles_deg)[:, np.newaxis], np.arange(WIDTH) - (WIDTH - 1) / 2 + shift_px
    return sum(
        2 * step * np.sqrt(np.maximum(r**2 - (across + x * np.sin(t) - y * np.cos(t)) ** 2, 0))
        for x, y, r, step in discs
    )


def deflections(discs=DISCS, over_px=1.0, **views):
    return (
        paths_px(discs, over_px / 2, **views) - paths_px(discs, -over_px / 2, **views)
    ) / over_px


def noisy(maps, db, seed=0):
    sigma = np.sqrt(np.mean(maps**2)) * 10 ** (-db / 20)
    return maps + np.random.default_rng(seed).normal(0, sigma, maps.shape)


def from_maps(maps, **settings):
    return solve(
        "schlieren", maps, **{"measured": "deflection", "angles_deg": HALF_TURN_DEG} | settings
    )


@pytest.mark.parametrize("bubble", [(7, -5, 5, -0.02), (-11, 9, 6, -0.008)])
def test_a_part_below_the_medium_is_warned_of_in_its_row(bubble):
    rows = np.stack([deflections(), noisy(deflections([DISCS[0], bubble]), 20)], axis=1)
    (warning,) = from_maps(rows, axis_px=31.5).warnings
    assert "row 1" in warning
    assert "--no-positive" in warning


def test_the_streaks_of_few_views_are_not_taken_for_a_hollow():
    angles_deg = np.arange(8) * 22.5
    tube = noisy(deflections([(3, -2, 18, 0.01), (3, -2, 11, -0.01)], angles_deg=angles_deg), 15)
    assert from_maps(tube, angles_deg=angles_deg, axis_px=31.5).warnings == ()
