"""The solvers that filter the frames: `smart`, `tie` and `gp-tie`."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from reconstruct.defocus.border import border_swell
from reconstruct.defocus.model import transfer_functions
from reconstruct.defocus.pairs import Pairs
from reconstruct.defocus.prior import fit_prior, prior_variances
from reconstruct.defocus.quality import Fit, low_frequency_report
from reconstruct.defocus.settings import DefocusSettings
from reconstruct.defocus.stack import Estimate, Stack
from reconstruct.defocus.statistics import learn_variances, sample_for
from reconstruct.defocus.tie import tie_gains
from reconstruct.defocus.wiener import ALPHA, BETA, RadialFilter, posterior
from reconstruct.numerics.basis import Basis, basis_for
from reconstruct.numerics.integration import differences, integrate

# Below this share of the mean, the intensity in focus is too uncertain to divide by.
DIMMEST = 0.1


def solve_linear(stack: Stack, settings: DefocusSettings) -> Estimate:
    """Learn the specimen's spectrum and the errors from the stack, then filter it."""
    basis = basis_for(stack.shape, settings.periodic)
    pixel_um = settings.specimen_pixel_um
    frequency_per_um = basis.radii / pixel_um
    pairs = Pairs.of(stack.z_um, stack.noise)
    transfer = pairs.mix @ transfer_table(settings, basis, tuple(stack.z_um))
    spectra = [basis.forward(frame) for frame in stack.contrast]
    values = pairs.mix @ sample_for(basis).of(spectra)

    prior, errors = learn_variances(values, basis, transfer, stack.z_um, pairs.noise, pairs.odd)
    prior = with_stated_prior(prior, basis, settings)
    gains, _ = posterior(transfer, errors, prior)
    best_fit = fit = Fit.of(values, basis, transfer, gains, pairs.noise)
    if settings.solver in ("tie", "gp-tie"):
        gains = pairs.mix @ tie_gains(stack, settings, frequency_per_um, prior)
        fit = Fit.of(values, basis, transfer, gains, pairs.noise)

    response = np.sum(gains[BETA] * transfer[BETA], axis=0)
    ready = RadialFilter(basis, pairs.mix.T @ gains)
    phase, absorption = phase_and_absorption(ready, spectra, response)

    leak = np.sum(gains[BETA] * transfer[ALPHA], axis=0)
    variance = np.sum(gains[BETA] ** 2 * errors, axis=0)
    variance += (1 - response) ** 2 * prior[BETA] + leak**2 * prior[ALPHA]
    period_um, too_near = low_frequency_report(basis, response, prior[BETA], pixel_um)
    rings = basis.rings.ravel()
    power = np.bincount(rings, basis.forward(phase).ravel() ** 2, len(basis.radii)) / rings.size
    feature_um, range_rad = fit_prior(frequency_per_um, power, settings)
    details: dict[str, object] = {
        "expected_rms_rad": float(np.sqrt(variance[1:] @ basis.ring_shares[1:])),
        "feature_um": feature_um,
        "phase_range_rad": range_rad,
        "longest_period_um": period_um,
        "misfit_beyond_noise": best_fit.beyond_noise,
    }
    return Estimate(phase, absorption, fit.misfit, details, best_fit.warnings(phase) + too_near)


def with_stated_prior(
    learnt: NDArray[np.float64], basis: Basis, settings: DefocusSettings
) -> NDArray[np.float64]:
    """The paper's prior for the phase, if either of its parameters was given.

    Absorption keeps its learnt variance: a pure-phase prior would turn it into phase.
    """
    if not (settings.feature_um or settings.phase_range_rad):
        return learnt
    pixel_um = settings.specimen_pixel_um
    frequency_per_um = basis.radii / pixel_um
    parameters = fit_prior(frequency_per_um, learnt[BETA] * basis.ring_shares, settings)
    stated = prior_variances(frequency_per_um, *parameters, pixel_um)
    return np.stack([learnt[ALPHA], stated[:, BETA]])


def phase_and_absorption(
    ready: RadialFilter, spectra: list[NDArray[np.float32]], response: NDArray[np.float64]
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Apply a filter whose `response` to phase is given ring by ring.

    Contrast follows the flow of light, the intensity times the slope of the phase, so beta reads
    low wherever the specimen absorbs. Dividing the intensity out is the step of Teague (1983).
    """
    basis = ready.basis
    alpha, beta = ready.apply(spectra, ALPHA), ready.apply(spectra, BETA)
    intensity = np.maximum(1 + 2 * alpha, DIMMEST)
    phase = beta if basis.periodic else beta - border_swell(beta, basis, response)
    along_y, along_x = differences(phase, basis)
    along_y *= 2 / (intensity + np.roll(intensity, -1, 0))
    along_x *= 2 / (intensity + np.roll(intensity, -1, 1))
    return integrate(along_y, along_x, basis), np.log(intensity) * np.float32(-0.5)


@lru_cache(maxsize=4)
def transfer_table(
    settings: DefocusSettings, basis: Basis, z_um: tuple[float, ...]
) -> NDArray[np.float64]:
    """The `(2, plane, ring)` transfer functions. The mean carries nothing: it was divided out."""
    table = transfer_functions(settings, basis.radii / settings.specimen_pixel_um, z_um)
    table[:, 0] = 0
    return np.ascontiguousarray(np.moveaxis(table, -1, 0))
