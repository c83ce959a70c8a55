"""Views with a known answer, made without a RunEngine and without the solvers' projector."""

import numpy as np

from simulators.sensor import binned

MEDIUM_INDEX = 1.47
PIXEL_UM = 6.5 / 0.32
RANGE_RAD = np.radians(7)
PATTERNS = {"periods_mrad": (270.0, 45.0), "steps_deg": (0.0, 90.0, 180.0, 270.0)}
DISCS = ((0.12, -0.2, 0.16, 2e-3), (-0.18, 0.05, 0.1, 4e-3), (0.1, 0.22, 0.06, 3e-3))
"""Each x, y and radius as a share of the width, and the index step."""


def disc_projections(angles_deg, columns_px, width, discs=DISCS):
    """Index times path in pixels, `(view, column)`, at distances from the axis."""
    angles = np.radians(angles_deg)[:, np.newaxis]
    total = 0
    for x, y, radius, step in discs:
        offset = columns_px - width * (y * np.cos(angles) - x * np.sin(angles))
        total = total + 2 * step * np.sqrt(np.maximum((radius * width) ** 2 - offset**2, 0))
    return total


def disc_deflections(angles_deg, width, axis_px, discs=DISCS):
    """Straight rays' deflections in rad, averaged over each pixel."""
    borders = np.arange(width + 1) - 0.5 - axis_px
    return np.diff(disc_projections(angles_deg, borders, width, discs)) / MEDIUM_INDEX


def bent_fans(solid, angles_deg, width, axis_px, pixel_um=PIXEL_UM, rays=12):
    """`(view, column, ray)` deflections through one of the simulator's solids, at height 0."""
    offsets_um = ((np.arange(width * rays) + 0.5) / rays - 0.5 - axis_px) * pixel_um
    fans = []
    for angle in np.radians(angles_deg):
        along = np.array([np.cos(angle), np.sin(angle), 0])
        across = np.array([-along[1], along[0], 0])
        starts = np.outer(offsets_um, across) + 1e6 * along
        back = solid.trace(starts, np.tile(-along, (len(starts), 1)), MEDIUM_INDEX)
        fans.append(np.arctan2(back @ across, -back @ along).reshape(width, rays))
    return np.array(fans)


def true_slice(solid, width, pixel_um=PIXEL_UM):
    x = ((np.arange(4 * width) + 0.5) / 4 - width / 2) * pixel_um
    return binned(solid.index_above(x, x[:, np.newaxis], 0.0), 4)


def stripe_frames(fans, periods_mrad, steps_deg, electrons=1e4, seed=0):
    """`(frame, 1, column)` counts from `(view, column)` deflections, or from fans of them."""
    fans = np.atleast_3d(fans)
    passed, slopes = np.abs(fans) < RANGE_RAD, np.tan(fans)
    light = [
        np.mean(passed * (1 + 0.9 * np.cos(2e3 * np.pi * slopes / period + step)), axis=-1)
        for period in periods_mrad
        for step in np.radians(steps_deg)
    ]
    counts = np.random.default_rng(seed).poisson(electrons * np.stack(light, axis=1))
    return counts.reshape(-1, 1, fans.shape[1]).astype(np.float32)


def empty_cell(width, periods_mrad, steps_deg, electrons=1e4):
    return stripe_frames(np.zeros((1, width)), periods_mrad, steps_deg, electrons, seed=1)
