"""The search over every distance that a frame could show."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize_scalar

from reconstruct.hologram.focus.rings import ring_distances
from reconstruct.hologram.focus.tiles import tiles
from reconstruct.hologram.focus.trial import Trial
from reconstruct.hologram.holograms import Holograms
from reconstruct.hologram.settings import HologramSettings

STEP = 1.15
QUICK_ITERATIONS, CAREFUL_ITERATIONS = 8, 20
DIPS_FOLLOWED = 2
# A dip's depth is how many times higher the cost is at this ratio of distances, on its lower side.
ASIDE = 1.3
CLEAR_DEPTH, DECISIVE_DEPTH = 1.25, 1.5
CLEAR_STUDENT_T = 6.0
# The other sign must fit this much better before the usual one is given up.
BETTER_SIDE = 0.95
# Frames are repeats if they differ by no more than this many times their noise.
REPEAT_SIGMAS = 1.3


@dataclass(frozen=True)
class Focus:
    """A signed distance, and whether it stands out from all others."""

    z_um: float
    clear: bool


def find_distances(
    frames: Holograms, settings: HologramSettings
) -> tuple[tuple[float, ...], tuple[str, ...]]:
    """A distance for each frame, and warnings. Repeats of one hologram are focused together."""
    first_of = _first_of_repeats(frames)
    found = {}
    for first in np.unique(first_of):
        same = first_of == first
        repeats = replace(
            frames,
            intensity=frames.intensity[same],
            weights=frames.weights[same],
            noise=frames.noise[same],
        )
        found[first] = find_focus(repeats.at(0.0), settings)
    foci = [found[first] for first in first_of]
    return tuple(float(f"{focus.z_um:.5g}") for focus in foci), focus_warnings(foci)


def find_focus(hologram: Holograms, settings: HologramSettings) -> Focus:
    """Trust a deep dip in the fit; failing that, the spectrum's rings; failing that, guess."""
    rings = ring_distances(hologram.intensity[0] - 1, hologram.optics, settings.object)
    hints_um = [distance_um for student, distance_um in rings if student > CLEAR_STUDENT_T / 2]
    dips: list[tuple[float, float, Trial]] = []
    for tile in tiles(hologram):
        trial = Trial(tile, settings)
        nearest_um = dips[-1][2].furthest_um / 4 if dips else trial.depth_of_focus_um
        dips.append((*_deepest_dip(trial, nearest_um, hints_um), trial))
        if dips[-1][0] > DECISIVE_DEPTH:
            break
    depth, distance_um, trial = max(dips, key=lambda dip: dip[0])
    student, rings_um = max(rings, default=(0.0, distance_um))
    if depth < CLEAR_DEPTH and student > CLEAR_STUDENT_T / 1.3:
        distance_um = rings_um
    clear = depth >= CLEAR_DEPTH or student > CLEAR_STUDENT_T
    return Focus(_signed(distance_um, trial, settings) if clear else distance_um, clear)


def focus_warnings(foci: list[Focus]) -> tuple[str, ...]:
    warnings = []
    if unclear := [str(number) for number, focus in enumerate(foci, 1) if not focus.clear]:
        where = f" in frame{'s' * (len(unclear) > 1)} {', '.join(unclear)}" * (len(foci) > 1)
        warnings.append(
            f"No clear focus was found{where}, so the distance is a guess: check --object, or "
            "give --z-um."
        )
    if all(focus.z_um < 0 for focus in foci):
        warnings.append(
            "The distance was found to be negative. If it is positive, the phase has the "
            "opposite sign: give --z-um."
        )
    return tuple(warnings)


def _deepest_dip(trial: Trial, nearest_um: float, hints_um: list[float]) -> tuple[float, float]:
    """The depth and the distance of the best minimum of the cost."""
    steps = np.ceil(np.log(trial.furthest_um / nearest_um) / np.log(STEP))
    ladder = nearest_um * STEP ** np.arange(max(steps, 4) + 1)
    hints = [hint for hint in hints_um if ladder[0] < hint < ladder[-1]]
    distances = np.sort([*ladder, *hints])
    sides = [trial.likelier_side(distance) for distance in distances]
    costs = np.array([trial.cost(z_um, QUICK_ITERATIONS) for z_um in sides])
    aside = [np.interp(distances * ratio, distances, costs) for ratio in (1 / ASIDE, ASIDE)]
    depths = np.sqrt(aside[0] * aside[1]) / costs
    best = (0.0, float(ladder[0]))
    for _ in range(DIPS_FOLLOWED):
        index = int(np.argmax(depths))
        best = max(best, _bottom(trial, sides[index]))
        if best[0] > DECISIVE_DEPTH:
            break
        depths[np.abs(np.log(distances / distances[index])) < np.log(ASIDE)] = 0
    return best


def _bottom(trial: Trial, z_um: float) -> tuple[float, float]:
    """The depth and the distance of the minimum near `z_um`, on whichever side fits better."""

    def cost(at_um: float) -> float:
        return trial.cost(at_um, CAREFUL_ITERATIONS)

    if trial.two_sided:
        z_um = min(z_um, -z_um, key=cost)
    lowest = minimize_scalar(
        cost,
        bounds=sorted((z_um / STEP, z_um * STEP)),
        method="bounded",
        options={"xatol": 0.003 * abs(z_um)},
    )
    aside = min(cost(lowest.x / ASIDE), cost(lowest.x * ASIDE))
    return aside / lowest.fun, abs(float(lowest.x))


def _signed(distance_um: float, trial: Trial, settings: HologramSettings) -> float:
    """A hologram is the same if phase and distance both change sign, so one must be known."""
    low, high = settings.bounds or (0 if settings.positive else -np.inf, np.inf)
    if not trial.two_sided or low == -high:
        return distance_um
    phase_sign = 1 if high > -low else -1
    downstream, upstream = (
        trial.cost(side * phase_sign * distance_um, CAREFUL_ITERATIONS) for side in (1, -1)
    )
    return -distance_um if upstream < BETTER_SIDE * downstream else distance_um


def _first_of_repeats(frames: Holograms) -> np.typing.NDArray[np.intp]:
    """For each frame, the index of the first that shows the same hologram."""
    first_of = np.arange(len(frames.intensity))
    for index, frame in enumerate(frames.intensity):
        for first in np.unique(first_of[:index]):
            noise = np.hypot(frames.noise[index], frames.noise[first])
            if np.std(frame - frames.intensity[first]) < REPEAT_SIGMAS * noise:
                first_of[index] = first
                break
    return first_of
