"""Phase from a defocus stack, by the solver that the settings name."""

from pkgutil import resolve_name

from reconstruct.defocus.settings import DefocusSettings
from reconstruct.defocus.smart import solve_smart
from reconstruct.defocus.stack import prepare
from reconstruct.measurement import Measurement
from reconstruct.numerics.background import background_level
from reconstruct.progress import Progress
from reconstruct.result import Result


def solve(measurement: Measurement, settings: DefocusSettings, progress: Progress) -> Result:
    """Reconstruct the phase, with the absorption among the extras."""
    stack = prepare(measurement, settings)
    if settings.solver == "nonlinear":
        solver = resolve_name("reconstruct.defocus.nonlinear:solve_nonlinear")
        estimate = solver(stack, settings, progress)
    else:
        estimate = solve_smart(stack, settings)
    valid = stack.trusted.all(axis=0)
    return Result(
        map=estimate.phase - background_level(estimate.phase, valid),
        pixel_um=settings.specimen_pixel_um,
        valid=valid,
        misfit=estimate.misfit,
        settings=settings,
        warnings=stack.warnings + estimate.warnings,
        extras={"absorption": estimate.absorption - background_level(estimate.absorption, valid)},
        details=estimate.details,
    )
