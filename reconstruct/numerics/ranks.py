"""Order statistics, several times as quick as NumPy's, which selects several ranks at once."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def quantile(values: NDArray[Any], share: float) -> float:
    """As `np.quantile` of all the values."""
    place = share * (values.size - 1)
    rank = int(place)
    parted = np.partition(values, rank, axis=None)
    below = float(parted[rank])
    above = float(parted[min(rank + 1, values.size - 1) :].min())
    if np.isnan(above):
        return above
    return below + (place - rank) * (above - below) if place > rank and above > below else below


def median(values: NDArray[Any]) -> float:
    return quantile(values, 0.5)
