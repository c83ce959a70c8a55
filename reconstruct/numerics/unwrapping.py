"""Two-dimensional phase unwrapping that respects a mask."""

from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

TURN = np.float32(2 * np.pi)
MASKED = 255


def wrap(phase: NDArray[Any]) -> NDArray[Any]:
    """The same angles, between -pi and pi."""
    turn = phase.dtype.type(2 * np.pi)
    return phase - turn * np.rint(phase / turn)


def unwrap(wrapped: NDArray[Any], valid: NDArray[np.bool_] | None = None) -> NDArray[np.float32]:
    """Add whole turns to a `(y, x)` phase so that it is continuous, smoothest pixels first.

    Pixels that are NaN or not `valid` never decide anything, and take their nearest valid value.
    Regions that the mask separates are joined across their narrowest gap. The time is linear in
    the pixels, whatever they hold.
    """
    good = np.isfinite(wrapped) if valid is None else np.isfinite(wrapped) & valid
    if not good.any():
        return np.zeros(wrapped.shape, np.float32)
    nearest = None if good.all() else nearest_valid(good)
    phase = np.ascontiguousarray(wrapped if nearest is None else wrapped[nearest], np.float32)
    cost = _roughness(phase)
    cost[~good] = MASKED
    # A frame of finished pixels spares the flood any test for the border.
    framed = _flood(np.pad(phase, 1).ravel(), np.pad(cost, 1, constant_values=MASKED))
    unwrapped = framed.reshape(len(phase) + 2, -1)[1:-1, 1:-1]
    return unwrapped.copy() if nearest is None else unwrapped[nearest]


def nearest_valid(valid: NDArray[np.bool_]) -> tuple[NDArray[np.int32], ...]:
    """An index that replaces each pixel by the nearest valid one."""
    return tuple(
        ndimage.distance_transform_edt(~valid, return_distances=False, return_indices=True)
    )


def _roughness(phase: NDArray[np.float32]) -> NDArray[np.uint8]:
    """How unsafe it is to pass through each pixel: its curvature, and a little of its slope."""
    total = np.zeros_like(phase)
    for along, into in ((phase, total), (phase.T, total.T)):
        slope = wrap(along[1:] - along[:-1])
        into[1:-1] += np.abs(slope[1:] - slope[:-1])
        slope = np.abs(slope) / 2
        into[1:] += slope
        into[:-1] += slope
    # Noise can look smooth at one pixel, but seldom at its neighbours too.
    around = np.pad(total, 1, mode="edge")
    total += (around[:-2, 1:-1] + around[2:, 1:-1] + around[1:-1, :-2] + around[1:-1, 2:]) / 2
    # Below a floor any order is safe, and ties let the flood keep to the cache.
    return np.clip(8 * total - 8, 0, MASKED - 1).astype(np.uint8)


@numba.njit(cache=True, nogil=True)
def _flood(phase: NDArray[np.float32], costs: NDArray[np.uint8]) -> NDArray[np.float32]:
    """Grow one region from the best pixel, with a first-in first-out queue for each cost."""
    rows, width = costs.shape
    cost = costs.ravel()
    seen = np.ones(cost.size, np.bool_)
    for row in range(1, rows - 1):
        seen[row * width + 1 : (row + 1) * width - 1] = False
    following = np.full(cost.size, -1, np.int32)
    first, last = np.full(MASKED + 1, -1, np.int32), np.full(MASKED + 1, -1, np.int32)
    seed = np.argmin(cost)
    level = np.int64(cost[seed])
    first[level] = last[level] = seed
    seen[seed] = True
    while level <= MASKED:
        pixel = first[level]
        if pixel < 0:
            level += 1
            continue
        first[level] = following[pixel]
        for other in (pixel - 1, pixel + 1, pixel - width, pixel + width):
            if seen[other]:
                continue
            seen[other] = True
            phase[other] += TURN * np.rint((phase[pixel] - phase[other]) / TURN)
            queue = np.int64(cost[other])
            if first[queue] < 0:
                first[queue] = other
            else:
                following[last[queue]] = other
            last[queue] = other
            level = min(level, queue)
    return phase
