"""The passes of a nonlinear reconstruction, and the weights that the noise sets for them.

A DIC image is close to a slope, so total variation lowers every slope by a fixed amount. That
clears the ground of noise but would flatten the specimen too. Each pass therefore lifts the weight
where the last one found slopes, and a Wiener filter finally restores what the residual still holds.
"""

import math
from itertools import count

import numpy as np

from reconstruct.dic.cg import cg
from reconstruct.dic.ila import ila
from reconstruct.dic.lbfgs import lbfgs
from reconstruct.dic.lmsd import lmsd
from reconstruct.dic.model import Array, Model
from reconstruct.dic.objective import Objective, Report
from reconstruct.dic.settings import DicSettings
from reconstruct.dic.spectrum import Spectrum
from reconstruct.dic.wiener import wiener
from reconstruct.numerics.total_variation import gradient
from reconstruct.progress import Progress

PASSES = 3
# These three are in units of the noise of one pixel's slope.
THRESHOLD = 2.0
ROUNDING = 0.15
SPARED = 1.0
LINEAR_STEPS = 5
TOLERANCE = 1e-4


def fit(
    model: Model, spectrum: Spectrum, settings: DicSettings, progress: Progress
) -> tuple[Array, dict[str, float]]:
    """The phase on the model's grid, and figures of the search."""
    noise_rad = slope_noise_rad(model, spectrum)
    weight = settings.tv_weight or 2 * spectrum.slope_response * THRESHOLD * noise_rad
    objective = Objective(model, weight, settings.tv_rounding_rad or ROUNDING * noise_rad)
    passes = 1 if settings.tv_weight else PASSES
    iterations = settings.iterations or (40 if settings.solver == "lbfgs" else 150)
    total, done = passes * iterations, count(1)

    def report(_: Array, value: float) -> None:
        progress(next(done), total, value)

    progress(0, total, None)
    phase = wiener(model, spectrum, model.contrasts(), LINEAR_STEPS)
    for index in range(passes):
        if index:
            slopes = np.hypot(*gradient(phase, periodic=model.periodic))
            objective.weight = weight / (1 + slopes / (SPARED * noise_rad))
        phase = descend(objective, phase, spectrum, settings, iterations, report)
    if not settings.tv_weight:
        phase = phase + wiener(model, spectrum, model.residuals(phase), LINEAR_STEPS)
    progress(total, total, None)
    return phase, {
        "tv_weight": weight,
        "tv_rounding_rad": objective.rounding,
        "iterations": next(done) - 1,
        "evaluations": objective.values,
    }


def descend(
    objective: Objective,
    start: Array,
    spectrum: Spectrum,
    settings: DicSettings,
    iterations: int,
    report: Report,
) -> Array:
    """One pass, by the solver that the settings name."""
    if settings.solver == "lbfgs":
        return lbfgs(
            objective, start, spectrum, iterations=iterations, tolerance=TOLERANCE, report=report
        )
    if settings.solver == "ila":
        return ila(objective, start, iterations=iterations, tolerance=1e-5, report=report)
    flat = 1e-3 * objective.model.noise * math.sqrt(start.size)
    if settings.solver == "lmsd":
        return lmsd(objective, start, iterations=iterations, tolerance=flat, report=report)
    rule, search = settings.cg_rule, settings.cg_search
    return cg(
        objective,
        start,
        rule=rule,
        search=search,
        iterations=iterations,
        tolerance=flat,
        report=report,
    )


def slope_noise_rad(model: Model, spectrum: Spectrum) -> float:
    """The noise of a step between neighbouring pixels, as all the views together measure it."""
    return model.noise / math.sqrt(spectrum.slope_response)
