"""The design from end to end: defaults, candidates, exposures, pruning and prediction."""

from dataclasses import replace

import numpy as np

from reconstruct.defocus.design.defaults import candidate_planes, with_defaults, within_reach
from reconstruct.defocus.design.exposures import optimise_exposures
from reconstruct.defocus.design.prediction import Design, evaluate_stack
from reconstruct.defocus.design.problem import RingProblem
from reconstruct.defocus.design.proximal import optimise_filter
from reconstruct.defocus.design.pruning import prune
from reconstruct.defocus.design.rings import gather_rings
from reconstruct.defocus.settings import DefocusSettings
from reconstruct.numerics.fft import Shape
from reconstruct.progress import Progress, silent


def design_stack(
    settings: DefocusSettings,
    shape: Shape,
    *,
    reach_um: tuple[float, float] | None = None,
    progress: Progress = silent,
) -> Design:
    """Choose the planes and exposures with the least expected error, for images of `shape`.

    `reach_um` is the range of z that the stage can reach. It limits the default `z_max_um`, but not
    one that was given.

    Raises:
        InputError: a setting is missing, or no stack can satisfy the settings.
    """
    reach_um = reach_um if settings.z_max_um is None else None
    settings = with_defaults(settings, shape)
    low_um, high_um = within_reach(settings.require("z_max_um"), reach_um)
    settings = settings.replace(z_max_um=max(-low_um, high_um))

    problem = pose_problem(settings, shape, low_um, high_um)
    optimise = optimise_filter if settings.designer == "proximal" else optimise_exposures
    shares = optimise(problem, progress=progress)
    kept, pruning_cost = prune(problem, shares, settings)

    z_um, pairs = problem.z_um[kept.chosen], kept.planes == 2
    exposure_s = settings.require("budget_s") * kept.shares / kept.planes
    stack = settings.replace(
        z_um=np.append(z_um, -z_um[pairs]), exposure_s=np.append(exposure_s, exposure_s[pairs])
    )
    return replace(
        evaluate_stack(stack, shape),
        settings=settings,
        gap=problem.gap(shares),
        pruning_cost=pruning_cost,
    )


def pose_problem(
    settings: DefocusSettings, shape: Shape, low_um: float, high_um: float
) -> RingProblem:
    """The problem over all candidates from `low_um` to `high_um`.

    Over a symmetric span it is convex and unchanged by mirroring, so that pairs lose nothing. They
    also cancel the terms of second order in phase, which the weak-object model leaves out.
    """
    rings = gather_rings(settings, shape, max(-low_um, high_um))
    z_um = candidate_planes(settings, low_um, high_um)
    return RingProblem.build(settings, rings, z_um, mirrored=low_um == -high_um)
