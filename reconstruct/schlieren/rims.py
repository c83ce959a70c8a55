"""The rays that graze a rim, which the stripes under-read or the aperture stops.

Across a curved surface the deflection grows as one over the root of the distance from its rim. A
pixel on the rim therefore holds a fan with a long tail to one side, whose density falls as the cube
of the deflection. The tail carries much of the index step.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

Array = NDArray[Any]
WIDEST_RIM_PX = 9
"""Light or contrast that is lost over this many columns was absorbed or scattered instead."""
STOPPED_MEAN = 2.0
"""The mean of such a tail beyond the range, over the range."""
UNREAD_RAD = 1.0
"""How far the tail's mean lies beyond the coarse stripes' phase, per share of contrast lost.

About 0.7 for an ideal tail; 1 suits the simulator's bent rays best.
"""
CLEAR_PEAK = 0.01
"""Over the range. A smaller peak of deflection does not show which way a tail lies."""
LEAST_FAN = 0.02
"""Over the range. Where no fan nearby is this wide, a dip is dust or noise."""


@dataclass(frozen=True)
class Fans:
    """By view and column, as slopes.

    Attributes:
        core, whole: the rms width as the finest stripes see it, and with its tail.
        unread: what the stripes miss of the fan's mean.
    """

    core: Array
    whole: Array
    unread: Array


def find_fans(
    slope: Array, light: Array, moved: dict[float, Array], noise: Array, largest: float
) -> Fans:
    """Tails show as narrow dips in the light and in the coarse contrast, at peaks of the slope.

    `light`, and the stripes' fields in `moved` by period, are relative to the empty cell's, and
    `noise` is that of the coarsest. `largest` is the largest slope that the instrument passes.
    """
    core = _core_spread(moved, light)
    near, wide = (ndimage.uniform_filter1d(slope, columns) for columns in (3, WIDEST_RIM_PX))
    peak = (near - wide) / (CLEAR_PEAK * largest)
    fanned = np.clip(2 * ndimage.maximum_filter1d(core, 3) / (LEAST_FAN * largest) - 2, 0, 1)
    side = fanned * np.tanh(peak * np.abs(peak))

    per_rad = max(moved) / (2 * math.pi)
    contrast = np.abs(moved[max(moved)]) / np.maximum(light, 1e-6)
    stopped, washed = _narrow_dips(light, noise), _narrow_dips(contrast, 1.3 * noise)
    unread = side * (STOPPED_MEAN * largest * stopped + UNREAD_RAD * per_rad * washed)
    return Fans(core, np.maximum(core, per_rad * np.sqrt(2 * washed) * np.abs(side)), unread)


def _core_spread(moved: dict[float, Array], light: Array) -> Array:
    """From the contrast that the fine stripes lose beyond the coarse, so that haze cancels."""
    whole, rate = np.abs(light), (2 * math.pi / min(moved)) ** 2
    if len(moved) > 1:
        whole = np.abs(moved[max(moved)])
        rate = max(rate - (2 * math.pi / max(moved)) ** 2, rate / 2)
    contrast = np.clip(np.abs(moved[min(moved)]) / np.maximum(whole, 1e-6), 0.01, 1)
    spread: Array = np.sqrt(np.abs(np.log(contrast)) * (2 / rate))
    return spread


def _narrow_dips(values: Array, noise: Array) -> Array:
    """The share by which narrow dips lie below their surroundings, beyond noise."""
    around = ndimage.grey_closing(values, (1, WIDEST_RIM_PX))
    depth = 1 - values / np.maximum(around, 1e-6)
    dips: Array = np.where(depth > 4 * noise, np.minimum(depth - noise, 1), 0)
    return dips
