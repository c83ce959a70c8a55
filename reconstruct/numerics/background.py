"""The level of a map's empty ground."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

MOST_SAMPLES = 40_000


def background_level(image: NDArray[Any], valid: NDArray[np.bool_] | None = None) -> float:
    """The commonest value of a map, which is its ground even where objects cover most of it.

    This is the half-sample mode (Bickel and Fruehwirth, 2006), stopped early to keep it steady.
    """
    values = image[valid] if valid is not None and valid.any() else image.ravel()
    values = np.sort(values[:: values.size // MOST_SAMPLES | 1])
    for _ in range(3):
        half = (values.size + 1) // 2
        start = int(np.argmin(values[-half:] - values[:half]))
        values = values[start : start + half]
    return float(np.median(values))
