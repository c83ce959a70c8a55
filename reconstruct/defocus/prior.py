"""The two-parameter prior: a mosaic of pieces of one typical size and random phase."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from reconstruct.defocus.settings import DefocusSettings


def prior_variances(
    frequency_per_um: ArrayLike, feature_um: float, phase_range_rad: float, pixel_um: float
) -> NDArray[np.float64]:
    """The `(frequency, 2)` variances of alpha and beta in a unitary transform of the pixels.

    This is Eq. 39 of SMaRT (2018), with the two variances derived anew from its assumption of
    phase uniform over the range, which the printed ones do not match.
    """
    # The mean field vanishes as the range nears a full turn, long after the model has failed.
    phase_range_rad = float(np.clip(phase_range_rad, 1e-2, np.pi))
    scale = 1 / np.sinc(phase_range_rad / (2 * np.pi)) ** 2
    mean_cos_2phase = np.sinc(phase_range_rad / np.pi)
    variances = [scale * (1 + mean_cos_2phase) / 2 - 1, scale * (1 - mean_cos_2phase) / 2]
    radius = 2 * np.pi * feature_um * np.asarray(frequency_per_um, dtype=float)
    density = 2 * np.pi * (feature_um / pixel_um) ** 2 * (1 + radius**2) ** -1.5
    return density[:, np.newaxis] * variances


def fit_prior(
    frequency_per_um: NDArray[np.float64],
    power: NDArray[np.float64],
    settings: DefocusSettings,
) -> tuple[float, float]:
    """The feature size and phase range of the settings, or else of a specimen's own spectrum.

    `power` is the part of the phase's variance on each ring, from zero up. The prior matches
    its total, and its median frequency: the prior has half its power below sqrt(3) / (2 pi size).
    """
    below = np.cumsum(power[1:])
    median_per_um = frequency_per_um[1 + np.searchsorted(below, below[-1] / 2)]
    feature_um = settings.feature_um or float(np.sqrt(3) / (2 * np.pi * median_per_um))
    return feature_um, settings.phase_range_rad or float(np.sqrt(12 * below[-1]))
