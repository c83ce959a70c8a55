"""The transport of intensity equation, with two ways to take the derivative along z.

Both are linear in the frames, so each is a table of gains like SMaRT's.
"""

import numpy as np
from numpy.typing import NDArray

from reconstruct.defocus.model import cutoff_per_um, equivalent_medium
from reconstruct.defocus.settings import DefocusSettings
from reconstruct.defocus.stack import Stack
from reconstruct.defocus.wiener import ALPHA, BETA
from reconstruct.errors import InputError

GP_BINS = 100
GP_NOISE_RATIO = 1e-6
GP_HEADROOM = 1.2


def tie_gains(
    stack: Stack,
    settings: DefocusSettings,
    frequency_per_um: NDArray[np.float64],
    prior: NDArray[np.float64],
) -> NDArray[np.float64]:
    """The `(2, plane, frequency)` gains of `tie` or `gp-tie`, whichever the settings name.

    Each is damped where its noise would exceed the `(2, frequency)` variances of the `prior`.
    """
    if len(stack.z_um) < 2:
        raise InputError(
            f"{settings.solver} needs at least two planes: add one, or use --solver smart"
        )
    index, distance_per_z = equivalent_medium(settings)
    wavelength_um = settings.require("wavelength_nm") * 1e-3 / index
    cycles_per_z = wavelength_um * distance_per_z * frequency_per_um**2 / 2
    if settings.solver == "tie":
        value, derivative = _finite_difference(stack.z_um)[..., np.newaxis]
    else:
        value, derivative = _gaussian_process(stack.z_um, stack.noise, cycles_per_z)
    laplacian = 4 * np.pi * cycles_per_z
    damping = stack.noise**2 @ derivative**2 / prior[BETA] + 1e-30
    passed = (frequency_per_um > 0) & (frequency_per_um <= cutoff_per_um(settings))
    to_alpha = 2 * value / (4 + stack.noise**2 @ value**2 / prior[ALPHA])
    to_beta = derivative * laplacian / (laplacian**2 + damping)
    return np.stack([to_alpha, to_beta]) * passed


def _finite_difference(z_um: NDArray[np.float64]) -> NDArray[np.float64]:
    """`(2, plane)` weights for the value and the slope at focus, from the planes nearest to it."""
    before, after = np.flatnonzero(z_um < 0), np.flatnonzero(z_um > 0)
    straddling = before.size and after.size
    pair = [before[-1], after[0]] if straddling else np.argsort(np.abs(z_um))[:2].tolist()
    weights = np.zeros((2, len(z_um)))
    weights[:, pair] = np.linalg.inv(np.vander(z_um[pair], increasing=True))
    if not z_um.all():
        weights[0] = z_um == 0
    return weights


def _gaussian_process(
    z_um: NDArray[np.float64], noise: NDArray[np.float64], cycles_per_z: NDArray[np.float64]
) -> NDArray[np.float64]:
    """`(2, plane, frequency)` weights for the value and the slope at focus (Zhong et al., 2014).

    At each spatial frequency the contrast oscillates along z at a known rate. The regression's
    length is set so that its equivalent kernel passes that rate and little more: low frequencies
    then draw on the far planes, and high ones on the near.
    """
    rates = np.geomspace(cycles_per_z[1], cycles_per_z[-1], GP_BINS)
    length = np.sqrt(np.log(1 / GP_NOISE_RATIO) / 2) / (np.pi * GP_HEADROOM * rates)
    # A kernel shorter than the gap at focus would see no slope at all.
    shortest = np.sort(np.abs(z_um))[1] * 2
    length = np.clip(length, shortest, max(shortest, 10 * np.ptp(z_um)))[:, np.newaxis]
    kernel = np.exp(-0.5 * ((z_um[:, np.newaxis] - z_um) / length[..., np.newaxis]) ** 2)
    kernel += np.diag(GP_NOISE_RATIO * noise**2 / np.mean(noise**2))
    at_focus = np.exp(-0.5 * (z_um / length) ** 2)
    weights = np.linalg.solve(kernel, np.stack([at_focus, at_focus * z_um / length**2], axis=-1))
    return weights.T[..., np.minimum(np.searchsorted(rates, cycles_per_z), GP_BINS - 1)]
