"""Dead and hot pixels, found from a frame alone."""

import numpy as np
from numpy.typing import NDArray

# As shares of the frame's level. Light varies too smoothly to leave one pixel this far out.
DEAD, LIT, HOT = 0.1, 0.4, 1.5
OUTLIER_SIGMAS = 8
NEIGHBOURS = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x]).T


def mend_defects(frame: NDArray[np.float32], trusted: NDArray[np.bool_]) -> int:
    """Distrust the defects, give them their neighbours' median, and count them. Works in place."""
    level = float(np.median(frame[:: len(frame) // 64 + 1]))
    if level <= 0:
        level = float(frame.mean())
    suspects = np.flatnonzero((frame < DEAD * level) | (frame > HOT * level))
    if not len(suspects):
        return 0
    rows, columns = np.divmod(suspects, frame.shape[1])
    around = frame[
        _mirrored(rows[:, np.newaxis] + NEIGHBOURS[0], frame.shape[0]),
        _mirrored(columns[:, np.newaxis] + NEIGHBOURS[1], frame.shape[1]),
    ]
    around.sort(axis=1)
    value, usual = frame[rows, columns], around[:, 4]
    # Dim or finely fringed frames differ this much from pixel to pixel by themselves.
    roughness = 1.05 * np.median(np.abs(np.diff(frame[:: len(frame) // 64 + 1])))
    odd = np.abs(value - usual) > OUTLIER_SIGMAS * roughness
    dead = odd & (value < DEAD * level) & (around[:, 3] > LIT * level)
    hot = odd & (value > HOT * around[:, -2]) & (value - usual > 4 * (around[:, -2] - around[:, 1]))
    # A patch that reads nothing at all is dead too: even a shadow holds some light.
    blank = (value <= 0) & (level > OUTLIER_SIGMAS * roughness)
    found = dead | hot | blank
    rows, columns = rows[found], columns[found]
    count = int(np.count_nonzero(trusted[rows, columns]))
    frame[rows, columns] = np.where(usual > 0, usual, level)[found]
    trusted[rows, columns] = False
    return count


def _mirrored(index: NDArray[np.intp], side: int) -> NDArray[np.intp]:
    return side - 1 - np.abs(side - 1 - np.abs(index))
