"""SMaRT's reconstruction: the Wiener filter for any set of planes."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from reconstruct.defocus.model import transfer_functions
from reconstruct.defocus.settings import DefocusSettings
from reconstruct.defocus.stack import Estimate, Stack
from reconstruct.defocus.statistics import learn_variances, sample_for
from reconstruct.defocus.wiener import ALPHA, BETA, RadialFilter, posterior
from reconstruct.numerics.basis import Basis, basis_for


def solve_smart(stack: Stack, settings: DefocusSettings) -> Estimate:
    basis = basis_for(stack.shape, settings.periodic)
    spectra = [basis.forward(frame) for frame in stack.contrast]
    transfer = transfer_table(settings, basis, tuple(stack.z_um))
    values = sample_for(basis).of(spectra)
    prior, errors = learn_variances(values, basis, transfer, stack.z_um, stack.noise)
    gains, variances = posterior(transfer, errors, prior)
    wiener = RadialFilter(basis, gains)
    return Estimate(wiener.combine(spectra, BETA), -wiener.combine(spectra, ALPHA), None, {})


@lru_cache(maxsize=4)
def transfer_table(
    settings: DefocusSettings, basis: Basis, z_um: tuple[float, ...]
) -> NDArray[np.float64]:
    """The `(2, plane, ring)` transfer functions. The mean carries nothing, as it was divided out."""
    table = transfer_functions(settings, basis.radii / settings.specimen_pixel_um, z_um)
    table[:, 0] = 0
    return np.ascontiguousarray(np.moveaxis(table, -1, 0))
