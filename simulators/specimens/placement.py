"""A specimen turned on its mount, and seen at another wavelength."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from simulators.grid import Grid
from simulators.specimens.slide import Specimen


@dataclass(frozen=True)
class Placed:
    """Turned from +x towards +y about `pivot_um`, a `(y, x)`, with its phase scaled."""

    specimen: Specimen
    turn_deg: float = 0.0
    pivot_um: tuple[float, float] = (0.0, 0.0)
    phase_scale: float = 1.0

    def render(self, grid: Grid, seed: int) -> NDArray[np.complex64]:
        image = self._turned(grid, seed) if self.turn_deg else self.specimen.render(grid, seed)
        return (image.real + 1j * self.phase_scale * image.imag).astype(np.complex64)

    def _turned(self, grid: Grid, seed: int) -> NDArray[np.complex64]:
        cosine, sine = np.cos(np.radians(self.turn_deg)), np.sin(np.radians(self.turn_deg))
        back = np.array([[cosine, -sine], [sine, cosine]])
        y_um, x_um = back @ np.subtract(grid.centre_um, self.pivot_um) + self.pivot_um
        rows, columns = (np.abs(back) @ grid.shape + 8).astype(int).tolist()
        unturned = self.specimen.render(Grid((rows, columns), grid.step_um, (y_um, x_um)), seed)
        offset = (np.array(unturned.shape) - 1) / 2 - back @ (np.array(grid.shape) - 1) / 2
        return ndimage.affine_transform(unturned, back, offset, grid.shape, order=2)
