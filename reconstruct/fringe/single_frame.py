"""Phase from one frame with a carrier."""

from dataclasses import replace
from pkgutil import resolve_name

import numpy as np

from reconstruct.errors import InputError
from reconstruct.fringe.carrier import carrier_phase, find_carrier, fringes_across, median_slope
from reconstruct.fringe.counts import Patterns
from reconstruct.fringe.estimate import Estimate
from reconstruct.fringe.fourier import CLEAR_OF_ZERO_ORDER, solve_fourier
from reconstruct.fringe.settings import Carrier, FringeSettings
from reconstruct.progress import Progress

REFINERS = {
    "tv": "primal_dual:solve_primal_dual",
    "alm": "alm:solve_alm",
    "fixed-point": "fixed_point:solve_fixed_point",
}
# A start may take in some of the zero order, which the model then returns to the background.
WIDEST_START = 1.5
MOST_STALLED = 0.04
WHAT_TO_ACQUIRE = (
    "one frame cannot tell a hill from a valley without one. Tilt the reference beam for ten or "
    "more straight fringes, or take three or more phase steps"
)


def carrier_for(patterns: Patterns, settings: FringeSettings) -> Carrier:
    """The carrier that was given, or the one in the first frame."""
    if settings.carrier != "auto":
        if fringes_across(settings.carrier, patterns.values.shape[1:]) < 1.5:
            raise InputError(f"--carrier gives next to no carrier, and {WHAT_TO_ACQUIRE}")
        return settings.carrier
    carrier = find_carrier(patterns.values[0], patterns.measured[0])
    if carrier is None:
        raise InputError(f"the frame shows no carrier, and {WHAT_TO_ACQUIRE}")
    return carrier


def demodulate_frame(
    patterns: Patterns,
    carrier: Carrier,
    settings: FringeSettings,
    progress: Progress,
    *,
    recentre: bool = False,
) -> Estimate:
    """Demodulate the first frame. Any solver but those of one frame means the default.

    With `recentre` the carrier may move: a grating puts the peak off the sideband's middle.
    """
    pattern, measured = patterns.values[0], patterns.measured[0]
    fourier = settings.solver == "fourier"
    widest = CLEAR_OF_ZERO_ORDER if fourier else WIDEST_START
    start = solve_fourier(pattern, measured, carrier, settings, widest)
    for _ in range(2 if recentre else 0):
        fy, fx = median_slope(start.phase, start.valid)
        if fringes_across((fy, fx), pattern.shape) < 1 or np.hypot(fy, fx) < 0.03 * np.hypot(
            *carrier
        ):
            break
        carrier = (carrier[0] + fy, carrier[1] + fx)
        start = solve_fourier(pattern, measured, carrier, settings, widest)
    trusted = patterns.trusted[0] & start.valid
    if not trusted.any() or start.modulation.max() < 1e-5:
        raise InputError("the frame has no fringes: check that both beams reach the camera")
    # A window that is too narrow for the sideband also hides that the fringes close.
    cramped = fourier and start.details["window_radius"] > 0.99 * CLEAR_OF_ZERO_ORDER * np.hypot(
        *carrier
    )
    witness = (
        solve_fourier(pattern, measured, carrier, settings, WIDEST_START) if cramped else start
    )
    start = replace(start, warnings=_doubts(witness, recentre))
    if fourier:
        return replace(start, valid=trusted)
    refine = resolve_name(f"reconstruct.fringe.{REFINERS.get(settings.solver, REFINERS['tv'])}")
    fit: Estimate = refine(pattern, trusted, start, settings, progress)
    fringes = fit.modulation * np.cos(carrier_phase(carrier, pattern.shape) + fit.phase)
    left, contrast = (
        np.linalg.norm((pattern - model) * trusted)
        for model in (fit.background + fringes, start.background)
    )
    return replace(fit, valid=trusted, misfit=float(left / (contrast + 1e-30)))


def _doubts(estimate: Estimate, carrier_was_found: bool) -> tuple[str, ...]:
    if estimate.misfit is not None and estimate.misfit > 0.85:
        return (
            "Fringes near this carrier explain little of the frame: check --carrier and the "
            "contrast of the fringes.",
        )
    stalled = _stalled_share(estimate)
    if stalled > 3 * MOST_STALLED and carrier_was_found:
        raise InputError(f"the fringes are closed, so there is no carrier, and {WHAT_TO_ACQUIRE}")
    if stalled > MOST_STALLED:
        return (
            "The fringes nearly close in places, where one frame may give the wrong sign: tilt the "
            "reference beam further, or take phase steps.",
        )
    return ()


def _stalled_share(estimate: Estimate) -> float:
    """The share of the field whose fringes are under a third of the carrier."""
    fy, fx = estimate.carrier
    stride = max(1, int(0.25 / max(abs(fy), abs(fx))))
    phase = estimate.phase[::stride, ::stride]
    if min(phase.shape) < 16:
        return 0.0
    rows, columns = ((side - 1) // 6 for side in phase.shape)
    here, valid = phase[:-1, :-1], estimate.valid[::stride, ::stride][:-1, :-1]
    down, across = (
        np.angle(turns[: 6 * rows, : 6 * columns].reshape(rows, 6, columns, 6).sum(axis=(1, 3)))
        for turns in (np.exp(1j * (on - here)) * valid for on in (phase[1:, :-1], phase[:-1, 1:]))
    )
    speed = 1 + (down * fy + across * fx) / (2 * np.pi * stride * (fy**2 + fx**2))
    return float(np.mean(speed < 1 / 3))
