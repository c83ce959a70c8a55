"""Strong phase, by fitting full wave propagation to the frames.

A fit to all planes at once falls into a false minimum. So it runs from near planes to far ones and
from binned pixels to the camera's own, and each stage starts close to its answer.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from reconstruct.defocus.model import equivalent_medium
from reconstruct.defocus.nonlinear_fit import fit
from reconstruct.defocus.nonlinear_model import Array, PerPlane, StackModel
from reconstruct.defocus.settings import DefocusSettings
from reconstruct.defocus.stack import Estimate, Stack
from reconstruct.numerics.fft import Shape, fast_length
from reconstruct.numerics.lbfgs import Minimum
from reconstruct.progress import Progress

Planes = NDArray[np.bool_]

COARSEST_SIDE_PX = 32
MOST_BINNING = 4
ITERATIONS = {1: 8, 2: 25, 4: 60}
"""For each fit, by binning. Fine detail converges in a few; smooth shapes need the many."""
ROUNDS = 2
REACH_GROWTH = 3.0
# Of log amplitude and phase, per pixel. Generous, since a prior that starts too tight stays so.
FIRST_SLOPES = (0.02, 0.12)
# No frame is trusted beyond this share of its contrast, nor beyond this share of its mean.
MODEL_ERROR, LEAST_ERROR = 0.02, 1e-4


def solve_nonlinear(stack: Stack, settings: DefocusSettings, progress: Progress) -> Estimate:
    binnings = _binnings(stack.shape, settings.periodic)
    grid = _extended_grid(stack, settings, binnings[0])
    search = _Search(StackModel(stack, settings, grid, binnings[0]), progress, len(binnings))
    distance = np.abs(stack.z_um)
    used = np.zeros(len(distance), np.bool_)
    for binning in binnings:
        if binning != binnings[0]:
            search.refine(StackModel(stack, settings, grid, binning))
        iterations = ITERATIONS[binning if len(binnings) > 2 else 2 * binning]
        if used.any():
            search.descend(used, iterations)
        for group in _outwards(distance, ~used):
            used = search.admit(used, group, iterations)
        for _ in range(ROUNDS + (binning == binnings[0]) - (binning != binnings[0])):
            search.learn_slopes()
            search.descend(used, iterations)
    progress(search.steps, search.steps, None)
    return _estimate(search, stack.z_um, used)


class _Search:
    """The specimen found so far, with what it leaves unexplained in each plane."""

    def __init__(self, model: StackModel, progress: Progress, levels: int) -> None:
        self.model = model
        self.specimen = np.zeros((2, *model.grid), np.float32)
        self.residual = model.contrast
        self.evaluations = 0
        self.steps = 100 * levels
        self._slopes = np.array(FIRST_SLOPES)
        self._progress = progress
        self._level = self._iterations = 0

    def descend(self, planes: Planes, iterations: int) -> None:
        """Fit `planes`, each trusted as far as it has been explained."""
        weights = planes / self._error_variances()
        found = fit(self.model, self.specimen, weights, self._slopes, iterations, self._report)
        self.specimen = found.point
        self.residual = self.model.residual_variances(found.point)
        self.evaluations += found.evaluations

    def admit(self, used: Planes, group: Planes, iterations: int) -> Planes:
        """Fit `group` too, and undo that if it holds planes which the model cannot explain."""
        before = self.specimen, self.residual
        self.descend(used | group, iterations)
        if not used.any():
            self.descend(group, iterations)
            return group
        errors = self._error_variances()
        unexplained = self.residual - self.model.noise > self.model.contrast / 2
        failed = group & unexplained & (errors > 4 * np.median(errors[used]))
        if failed.any():
            self.specimen, self.residual = before
            if (group & ~failed).any():
                self.descend(used | group & ~failed, iterations)
        return used | group & ~failed

    def learn_slopes(self) -> None:
        """Take the prior's scales from the specimen itself."""
        slopes = np.array([np.hypot(*np.gradient(map_)).mean() for map_ in self.seen()])
        self._slopes = np.maximum(slopes, self._slopes / 4)
        self._slopes[0] = max(self._slopes[0], 0.03 * self._slopes[1])

    def refine(self, model: StackModel) -> None:
        """Go on with pixels of half the size."""
        self.specimen = np.stack(
            [ndimage.zoom(map_, 2, mode="grid-wrap", grid_mode=True) for map_ in self.specimen]
        )
        self.model = model
        self.residual = model.residual_variances(self.specimen)
        self._slopes /= 2
        self._level, self._iterations = self._level + 1, 0

    def seen(self) -> Array:
        return self.specimen[:, *self.model.seen]

    def _error_variances(self) -> PerPlane:
        least = MODEL_ERROR**2 * self.model.contrast + LEAST_ERROR**2
        return np.maximum(self.residual, np.maximum(self.model.noise, least))

    def _report(self, state: Minimum) -> None:
        # How many iterations a level takes is not known ahead, so its share is only approached.
        self._iterations += 1
        within = 100 * self._iterations // (self._iterations + 30)
        self._progress(100 * self._level + within, self.steps, state.value)


def _binnings(shape: Shape, periodic: bool) -> list[int]:
    """Coarsest first, each half the last."""
    return [
        binning
        for binning in (4, 2)
        if min(shape) >= binning * COARSEST_SIDE_PX
        and not (periodic and math.gcd(*shape) % binning)
    ] + [1]


def _extended_grid(stack: Stack, settings: DefocusSettings, binning: int) -> Shape:
    """The field, and the margin from which light reaches it in the farthest plane."""
    if settings.periodic:
        return stack.shape
    index, distance_per_z = equivalent_medium(settings)
    distance_um = np.abs(stack.z_um).max() * distance_per_z
    fresnel_um = math.sqrt(settings.require("wavelength_nm") * 1e-3 / index * distance_um)
    reach_um = 1.5 * fresnel_um + distance_um * settings.illumination_na / index
    margin_px = min(max(reach_um / settings.specimen_pixel_um, 16), 96)
    rows, columns = (
        binning * fast_length(math.ceil((side + 2 * margin_px) / binning)) for side in stack.shape
    )
    return rows, columns


def _outwards(distance: PerPlane, waiting: Planes) -> list[Planes]:
    """Groups of the waiting planes, nearest first. The very first has three planes if it can."""
    groups = []
    reach = np.sort(distance)[:3][-1] if waiting.all() else 0.0
    while waiting.any():
        reach = max(reach, distance[waiting].min())
        groups.append(waiting & (distance <= 1.2 * reach))
        waiting = waiting & ~groups[-1]
        reach *= REACH_GROWTH
    return groups


def _estimate(search: _Search, z_um: PerPlane, used: Planes) -> Estimate:
    log_amplitude, phase = search.seen()
    # Over every plane, so that leaving one out cannot flatter the fit.
    misfit = math.sqrt(search.residual.sum() / (search.model.contrast.sum() + LEAST_ERROR**2))
    left_out = z_um[~used].tolist()
    warnings = []
    if left_out:
        warnings.append(
            f"The planes at z = {', '.join(f'{z:g}' for z in left_out)} um were left out, as the "
            "model could not explain them: check --z-um and --illumination-na, and look for drift."
        )
    details: dict[str, object] = {"left_out_z_um": left_out, "evaluations": search.evaluations}
    return Estimate(phase.copy(), -log_amplitude, misfit, details, tuple(warnings))
