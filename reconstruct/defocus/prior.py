"""The two-parameter prior: a mosaic of pieces of one typical size and random phase."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def prior_variances(
    frequency_per_um: ArrayLike, feature_um: float, phase_range_rad: float, pixel_um: float
) -> NDArray[np.float64]:
    """The `(frequency, 2)` variances of alpha and beta in a unitary transform of the pixels.

    This is Eq. 39 of SMaRT (2018), with the two variances derived anew from its assumption of
    phase uniform over the range, which the printed ones do not match.
    """
    scale = 1 / np.sinc(phase_range_rad / (2 * np.pi)) ** 2
    mean_cos_2phase = np.sinc(phase_range_rad / np.pi)
    variances = [scale * (1 + mean_cos_2phase) / 2 - 1, scale * (1 - mean_cos_2phase) / 2]
    radius = 2 * np.pi * feature_um * np.asarray(frequency_per_um, dtype=float)
    density = 2 * np.pi * (feature_um / pixel_um) ** 2 * (1 + radius**2) ** -1.5
    return density[:, np.newaxis] * variances
