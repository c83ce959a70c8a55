"""The weak-object image formation of a defocused, partially coherent microscope.

A specimen that transmits `1 + alpha + i beta` gives a frame whose contrast has the spectrum
`real(f, z) alpha(f) + imaginary(f, z) beta(f)` (SMaRT, 2018, Eqs. 19, 20 and 25).
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import j1

from reconstruct.defocus.settings import DefocusSettings

FWHM_PER_SIGMA = 2.354820045


def equivalent_medium(settings: DefocusSettings) -> tuple[float, float]:
    """The index and the distance per unit of z that describe defocus at the specimen's scale.

    Moving the camera defocuses a magnified image in air, which equals a medium of index M.
    """
    if settings.z_side == "camera":
        return settings.magnification, 1 / settings.magnification
    return settings.medium_index, 1.0


def cutoff_per_um(settings: DefocusSettings) -> float:
    """The highest spatial frequency at the specimen that the optics pass."""
    index, _ = equivalent_medium(settings)
    aperture = min(settings.na or settings.medium_index, index)
    return (aperture + settings.illumination_na) / (settings.require("wavelength_nm") * 1e-3)


def transfer_functions(
    settings: DefocusSettings, frequency_per_um: ArrayLike, z_um: ArrayLike
) -> NDArray[np.float64]:
    """The `(plane, frequency, 2)` response to alpha and beta, at radial specimen frequencies."""
    frequency = np.asarray(frequency_per_um, dtype=float)
    index, distance_per_z = equivalent_medium(settings)
    distance_um = np.asarray(z_um, dtype=float)[:, np.newaxis] * distance_per_z
    wavelength_nm = settings.require("wavelength_nm")
    wavenumber = index / (wavelength_nm * 1e-3)
    axial = np.sqrt(np.maximum(wavenumber**2 - frequency**2, 0))
    lag_rad = 2 * np.pi * distance_um * (wavenumber - axial)

    spectrum = np.exp(-0.5 * (lag_rad * settings.bandwidth_nm / FWHM_PER_SIGMA / wavelength_nm) ** 2)
    blur = 2 * np.pi * np.abs(distance_um) * frequency * settings.illumination_na / index + 1e-9
    source = 2 * j1(blur) / blur
    pixel = np.sinc(frequency * settings.specimen_pixel_um)
    envelope = 2 * spectrum * source * pixel * (frequency <= cutoff_per_um(settings))
    return np.stack([envelope * np.cos(lag_rad), envelope * np.sin(lag_rad)], axis=-1)
