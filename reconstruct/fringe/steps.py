"""Which steps to solve with: those given, those found, or those that were asked for."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from reconstruct.errors import InputError, flag
from reconstruct.fringe.arc import steps_from_arc
from reconstruct.fringe.counts import Patterns
from reconstruct.fringe.settings import FringeSettings
from reconstruct.numerics.phase_shifting import steps_suffice
from reconstruct.numerics.step_calibration import self_calibrate

CURE = "take three or more frames about 90 degrees apart"
FLICKER = 0.01


@dataclass(frozen=True)
class Steps:
    solver: str
    rad: NDArray[np.float64]
    brightness: NDArray[np.float64]
    warnings: tuple[str, ...] = ()


def choose_steps(patterns: Patterns, settings: FringeSettings) -> Steps:
    """Given steps are trusted. Nominal ones start the calibration, and stand in if it fails."""
    frames, solver = patterns.values, settings.solver
    count, usable = len(frames), np.asarray(patterns.trusted.all(axis=0))
    stated, even = _stated(settings, count), np.ones(count)
    if solver == "schwider-hariharan":
        stated = _five_even(stated, count)
    if count == 2 and stated is None:
        raise InputError(
            "two frames with an unknown step cannot separate background, contrast and phase: "
            f"{CURE}, or give --steps-deg"
        )
    _require_movement(frames, usable, stated is not None)
    if stated is None and solver == "least-squares":
        raise InputError("least-squares needs the steps: give --steps-deg, or leave out --solver")
    if stated is not None and count == 2:
        warning = f"Two frames leave the background to be guessed, which leaves ripple: {CURE}."
        return Steps("least-squares", stated, even, (warning,))
    if stated is not None and solver == "schwider-hariharan":
        return Steps(solver, stated, even)
    trusted = solver == "least-squares" or (solver == "auto" and settings.steps_deg != "auto")
    if stated is not None and trusted:
        return Steps("least-squares", stated, _brightness(frames, usable, stated))

    found = self_calibrate(frames, usable, stated)
    if found is not None and not found.few_fringes:
        return Steps("self-calibrating", found.steps_rad, found.brightness)
    if stated is not None:
        warning = (
            "The fringes are too few or too faint to check the steps, so the nominal ones were "
            "used: tilt the reference beam by a few fringes."
        )
        return Steps("least-squares", stated, even, (warning,))
    if found is not None:
        warning = "The steps were found from very few fringes: give --steps-deg if you know them."
        return Steps("self-calibrating", found.steps_rad, found.brightness, (warning,))
    arc = steps_from_arc(frames, usable)
    if arc is None:
        raise InputError(
            "the steps cannot be found, as that takes three different ones and more phase across "
            f"the field than this: give --steps-deg, or tilt the reference beam and {CURE}"
        )
    warning = (
        "The steps were found from less than a fringe. They are good to about "
        f"{math.ceil(math.degrees(arc.doubt_rad))} deg if the light is steady and the specimen "
        "absorbs none: give --steps-deg if you know them."
    )
    return Steps("self-calibrating", arc.steps_rad, even, (warning,))


def _stated(settings: FringeSettings, count: int) -> NDArray[np.float64] | None:
    name = "nominal_steps_deg" if settings.steps_deg == "auto" else "steps_deg"
    listed = getattr(settings, name)
    if listed is None:
        return None
    if len(listed) != count:
        raise InputError(f"{flag(name)} lists {len(listed)} for {count} frames: give one for each")
    steps = np.radians(listed)
    if np.abs(np.exp(1j * steps) - np.exp(1j * steps[0])).max() < 1e-3:
        raise InputError(
            f"the steps are all equal, so the frames say no more than one does: {CURE}, and list "
            f"each frame's total step in {flag(name)}, such as 0,90,180,270"
        )
    if not (steps_suffice(steps) if count > 2 else abs(np.sin(steps[1] - steps[0])) > 0.1):
        hint = " (they are in degrees)" if np.ptp(listed) < 7 else ""
        raise InputError(
            f"these steps{hint} are too alike, or only opposite, to fix the phase: {CURE}"
        )
    return steps


def _five_even(stated: NDArray[np.float64] | None, count: int) -> NDArray[np.float64]:
    steps = np.arange(count) * np.pi / 2 if stated is None else stated
    if count != 5 or np.ptp(np.diff(steps)) > np.radians(3):
        raise InputError(
            "schwider-hariharan needs five evenly stepped frames, such as 0,90,180,270,360: "
            "take those, or leave out --solver"
        )
    return steps


def _brightness(
    frames: NDArray[np.float32], usable: NDArray[np.bool_], steps_rad: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Even, unless the frames clearly say otherwise."""
    means = frames.mean(axis=(1, 2))
    if np.ptp(means) > FLICKER * np.abs(means).max():
        found = self_calibrate(frames, usable, steps_rad, keep_steps=True)
        # Wrong steps or few fringes also move the fit, but not in step with the frames' means.
        if found and np.ptp(means - means.mean() * found.brightness) < 0.3 * np.ptp(means):
            return found.brightness
    return np.ones(len(frames))


def _require_movement(frames: NDArray[np.float32], usable: NDArray[np.bool_], known: bool) -> None:
    """Refuse frames that are one picture, but for brightness and noise."""
    rows = np.s_[:: len(usable) // 64 + 1]
    values = (frames[:, rows] * usable[rows]).astype(np.float64)
    flat = values.reshape(len(values), -1)
    common = np.linalg.eigh(flat @ flat.T)[1][:, -1]
    if known and np.ptp(common) > 0.2 * np.abs(common).max():
        return  # An empty field without tilt only blinks.
    change = values - np.multiply.outer(common, np.tensordot(common, values, 1))
    power = np.mean(change**2)
    # Unlike noise, a fringe of any period resembles itself one or two pixels along.
    likeness = max(abs(np.mean(change[..., lag:] * change[..., :-lag])) for lag in (1, 2))
    is_noise = likeness < power * min(0.02 + 4 / np.sqrt(change.size), 0.2)
    if usable.any() and (is_noise or power <= 1e-4 * np.var(values, axis=(1, 2)).mean()):
        raise InputError(
            "the fringes do not move between the frames, so the steps are all equal: check the "
            f"piezo or SLM and {CURE}, or give one frame with a carrier"
        )
