"""Where objects lie on an endless slide, and the dome that many are made of."""

from collections.abc import Iterator
from itertools import product
from math import ceil

import numpy as np
from numpy.typing import NDArray

from simulators.grid import Grid


def scattered(
    grid: Grid, spacing_um: float, size_um: float, seed: int
) -> Iterator[tuple[float, float, np.random.Generator]]:
    """The sites of an endless jittered lattice that reach the grid, each with its own generator.

    Seeding by site makes an object the same from whichever grid it is seen.
    """
    reach_um = size_um + spacing_um
    rows, columns = (
        range(
            int((axis.min() - reach_um) // spacing_um), ceil((axis.max() + reach_um) / spacing_um)
        )
        for axis in (grid.y_um, grid.x_um)
    )
    jitter_um = max(spacing_um - size_um, 0.2 * spacing_um) / 2
    for row, column in product(rows, columns):
        random = np.random.default_rng([seed, row % 2**32, column % 2**32])
        dy, dx = random.uniform(-jitter_um, jitter_um, 2)
        yield row * spacing_um + dy, (column + row % 2 / 2) * spacing_um + dx, random


def dome(y: NDArray[np.float64], x: NDArray[np.float64], power: float) -> NDArray[np.float64]:
    return np.maximum(1 - y**2 - x**2, 0) ** power
