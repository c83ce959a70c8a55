"""The lagged-diffusivity fixed point: equation 7 of Legarda-Saenz and Brito-Loeza."""

import numpy as np
from numpy.typing import NDArray

from reconstruct.fringe.estimate import Estimate
from reconstruct.fringe.lagged import Array, alternate, relax
from reconstruct.fringe.settings import FringeSettings
from reconstruct.numerics.total_variation import gradient
from reconstruct.progress import Progress

ROUNDING = 1e-3  # The paper's beta.


def solve_fixed_point(
    pattern: Array,
    trusted: NDArray[np.bool_],
    start: Estimate,
    settings: FringeSettings,
    progress: Progress,
) -> Estimate:
    """Each step freezes `1 / |gradient|`, which makes the equations linear."""

    def update(index: int, field: Array, diagonal: Array, right: Array) -> None:
        down, across = gradient(field)
        relax(field, diagonal, 1 / np.sqrt(down**2 + across**2 + ROUNDING), right)

    return alternate(update, pattern, trusted, start, settings, progress)
