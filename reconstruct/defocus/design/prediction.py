"""What a stack of given planes and exposures will deliver."""

from dataclasses import dataclass

import numpy as np

from reconstruct.defocus.design.defaults import with_prior
from reconstruct.defocus.design.problem import Floats, RingProblem, remaining_uncertainty
from reconstruct.defocus.design.rings import gather_rings
from reconstruct.defocus.settings import DefocusSettings
from reconstruct.errors import InputError
from reconstruct.numerics.fft import Shape

RING_FINENESS = 3.0


@dataclass(frozen=True, eq=False)
class Design:
    """Planes in ascending z, their exposures, and what they and the Wiener filter achieve."""

    z_um: tuple[float, ...]
    exposure_s: tuple[float, ...]
    expected_rms_rad: float
    """The error in phase, up to a constant, on specimens that follow the prior."""
    settings: DefocusSettings
    """The settings that were given, with the defaults filled in."""
    frequency_per_um: Floats
    """At the specimen, up to the edge of the band."""
    absorption_transfer: Floats
    phase_transfer: Floats
    """From specimen to result: 1 where a frequency comes back whole."""
    gap: float = 0.0
    """Before pruning, the mean squared error was within this fraction of the least possible."""
    pruning_cost: float = 0.0
    """The relative rise in in-band rms error from pruning. Both are 0 for given planes."""


def evaluate_stack(settings: DefocusSettings, shape: Shape) -> Design:
    """Predict the error and the transfer functions of `settings.z_um` and `settings.exposure_s`."""
    z_um, exposure_s = np.array(settings.require("z_um")), np.array(settings.require("exposure_s"))
    if len(exposure_s) not in (1, len(z_um)):
        raise InputError(
            f"there are {len(z_um)} planes but {len(exposure_s)} exposures: "
            "give --exposure-s one value, or one for each of --z-um"
        )
    order = np.argsort(z_um, kind="stable")
    z_um, exposure_s = z_um[order], np.broadcast_to(exposure_s, z_um.shape)[order]
    settings = with_prior(settings, shape).replace(budget_s=float(exposure_s.sum()))

    rings = gather_rings(settings, shape, np.abs(z_um).max(), RING_FINENESS)
    problem = RingProblem.build(settings, rings, z_um, mirrored=False)
    shares = problem.after_read_noise(exposure_s / exposure_s.sum())
    alpha_lost, _, beta_lost = remaining_uncertainty(problem.gathered(shares))
    return Design(
        z_um=tuple(z_um.tolist()),
        exposure_s=tuple(exposure_s.tolist()),
        expected_rms_rad=float(np.sqrt(beta_lost @ problem.variance[1] + problem.unseen)),
        settings=settings,
        frequency_per_um=rings.frequency_per_um[: len(beta_lost)],
        absorption_transfer=1 - alpha_lost,
        phase_transfer=1 - beta_lost,
    )
