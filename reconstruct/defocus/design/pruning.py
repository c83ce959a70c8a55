"""From the optimum's many planes to a practical few (SMaRT, 2018, Section 3.4).

The paper drops the shortest exposures. Here the last few go by what their loss costs, and those
that stay may move to any other candidate.
"""

from dataclasses import dataclass, replace

import numpy as np

from reconstruct.defocus.design.exposures import optimise_exposures
from reconstruct.defocus.design.problem import Floats, Indices, RingProblem
from reconstruct.defocus.settings import DefocusSettings

MOST_WEIGHED_SINGLY = 24
MOST_EXCHANGE_ROUNDS = 6


@dataclass(frozen=True)
class Selection:
    """Some of a problem's choices, in order, with their best shares."""

    chosen: Indices
    shares: Floats
    planes: Indices
    rms: float
    """Of alpha and beta together, within the band, and with read noise."""

    @property
    def shortest_share(self) -> float:
        return float((self.shares / self.planes).min())


def prune(
    problem: RingProblem, shares: Floats, settings: DefocusSettings
) -> tuple[Selection, float]:
    """The planes to keep, and the relative rise in rms error that leaving out the rest costs."""
    shortest = (settings.shortest_exposure_s or 0) / settings.require("budget_s")

    def is_allowed(selection: Selection) -> bool:
        return selection.planes.sum() <= settings.planes and selection.shortest_share >= shortest

    def polished(selection: Selection) -> Selection:
        moved = _exchange(problem, selection)
        return moved if is_allowed(moved) else selection

    used = np.flatnonzero(shares)
    unpruned_rms = float(_rms(problem.only(used), shares[used]))
    if problem.planes[used].sum() < 2:
        used = np.append(used, np.argmax(np.where(shares > 0, -np.inf, problem.gains(shares))))
        shares = np.ones_like(shares)
    kept = _select(problem, used, shares[used])
    while not is_allowed(kept) and _can_shrink(kept):
        kept = _drop(problem, kept, shortest)
    if not is_allowed(kept):  # Two planes are left, and one of them is too short.
        evened = kept.shares.clip(shortest, 1 - shortest)
        rms = float(_rms(problem.only(kept.chosen), evened))
        kept = replace(kept, shares=evened, rms=rms)
    kept = polished(kept)

    # Each frame adds read noise, so that fewer planes can be better even with no excess allowed.
    acceptable_rms = unpruned_rms * (1 + settings.excess_error) if settings.excess_error else 0
    while _can_shrink(kept) and (acceptable_rms or problem.read_share):
        fewer = polished(_drop(problem, kept, shortest))
        if fewer.rms > max(kept.rms, acceptable_rms) or not is_allowed(fewer):
            break
        kept = fewer
    return kept, kept.rms / unpruned_rms - 1


def _rms(problem: RingProblem, shares: Floats) -> Floats:
    information = problem.gathered(problem.after_read_noise(shares))
    return np.sqrt(problem.error_from(information))


def _select(problem: RingProblem, chosen: Indices, start: Floats) -> Selection:
    """Share the budget anew among `chosen`, without those that then get nothing."""
    order = np.argsort(problem.z_um[chosen])
    few = problem.only(chosen[order])
    shares = optimise_exposures(few, start[order])
    # Phase needs two planes, even where the best single one would have all the light.
    if few.planes[shares > 0].sum() < 2 <= few.planes.sum():
        shares = start[order] / start.sum()
    lit = shares > 0
    return Selection(chosen[order][lit], shares[lit], few.planes[lit], float(_rms(few, shares)))


def _can_shrink(selection: Selection) -> bool:
    return bool(selection.planes.sum() - selection.planes.min() >= 2)


def _drop(problem: RingProblem, kept: Selection, shortest: float) -> Selection:
    """Give up the choice that is missed least once a neighbour, or all the rest, have its light."""
    count = len(kept.chosen)
    if count > MOST_WEIGHED_SINGLY:
        longest = np.argsort(kept.shares)[max(count // 8, 1) :]
        return _select(problem, kept.chosen[longest], kept.shares[longest])

    may_go = kept.planes.sum() - kept.planes >= 2
    too_short = may_go & (kept.shares / kept.planes < shortest)
    trials = []
    for leaving in np.flatnonzero(too_short if too_short.any() else may_go):
        rest = np.where(np.arange(count) == leaving, 0, kept.shares)
        trials.append(rest / rest.sum())
        for heir in {leaving - 1, leaving + 1} & set(range(count)):
            trials.append(rest + kept.shares[leaving] * (np.arange(count) == heir))
    best = trials[int(np.argmin(_rms(problem.only(kept.chosen), np.array(trials))))]
    return _select(problem, kept.chosen[best > 0], best[best > 0])


def _exchange(problem: RingProblem, kept: Selection) -> Selection:
    """Move each choice in turn to its best free candidate, until none wants to move."""
    for _ in range(MOST_EXCHANGE_ROUNDS):
        chosen = kept.chosen.copy()
        for place, share in enumerate(kept.shares):
            others = problem.only(chosen).gathered(kept.shares * (chosen != chosen[place]))
            errors = problem.error_from(others + share * problem.information)
            errors[np.delete(chosen, place)] = np.inf
            errors[problem.planes != kept.planes[place]] = np.inf
            chosen[place] = np.argmin(errors)
        moved = _select(problem, chosen, kept.shares)
        if moved.rms >= kept.rms * (1 - 1e-6):
            break
        kept = moved
    return kept
