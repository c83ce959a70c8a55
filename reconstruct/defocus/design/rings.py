"""Radial symmetry: the image's frequencies, gathered into rings that behave alike."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reconstruct.defocus.model import cutoff_per_um, equivalent_medium
from reconstruct.defocus.settings import DefocusSettings
from reconstruct.numerics.fft import Shape, frequencies

RINGS_PER_E_FOLD = 30
LAG_PER_RING_RAD = 0.6
MOST_RINGS_FOR_LAG = 3000


@dataclass(frozen=True)
class Rings:
    """Each ring's mean frequency, and the fraction of all the image's frequencies in it."""

    frequency_per_um: NDArray[np.float64]
    weight: NDArray[np.float64]


def lag_rad_per_um(settings: DefocusSettings, frequency_per_um: ArrayLike) -> NDArray[np.float64]:
    """How fast a scattered wave falls behind the direct one, per unit of z."""
    index, distance_per_z = equivalent_medium(settings)
    wavenumber = index / (settings.require("wavelength_nm") * 1e-3)
    axial = np.sqrt(np.maximum(wavenumber**2 - np.square(frequency_per_um), 0))
    return 2 * np.pi * distance_per_z * (wavenumber - axial)


def band_edge_per_um(settings: DefocusSettings) -> float:
    """The highest frequency that both the optics and the pixels' diagonal carry."""
    return min(cutoff_per_um(settings), 0.5**0.5 / settings.specimen_pixel_um)


def gather_rings(
    settings: DefocusSettings, shape: Shape, farthest_um: float, fineness: float = 1.0
) -> Rings:
    """Rings narrow enough to follow the prior's fall and the farthest plane's oscillation.

    The zero frequency, which carries no phase, is left out.
    """
    fy, fx = frequencies(shape, settings.specimen_pixel_um)
    (fy, rows), (fx, columns) = (np.unique(np.abs(f), return_counts=True) for f in (fy, fx))
    radius = np.hypot(fy[:, np.newaxis], fx).ravel()[1:]
    count = np.outer(rows, columns).ravel()[1:]

    edge = band_edge_per_um(settings)
    lag = lag_rad_per_um(settings, np.minimum(radius, edge)) * farthest_um / LAG_PER_RING_RAD
    lag *= min(1, MOST_RINGS_FOR_LAG / max(lag.max(), 1))
    # The logarithm also keeps the lag uneven from ring to ring, so that no plane aliases in all.
    position = fineness * (RINGS_PER_E_FOLD * np.log(radius / radius.min()) + lag)
    ring = position.astype(int) + (radius > edge)

    members = np.bincount(ring, count)
    used = members > 0
    mean_radius = np.bincount(ring, count * radius)[used] / members[used]
    return Rings(mean_radius, members[used] / (shape[0] * shape[1]))
