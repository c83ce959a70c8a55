"""Phase as optical path or as height."""

import math

from reconstruct.errors import InputError
from reconstruct.fringe.settings import FringeSettings


def output_scale(settings: FringeSettings) -> tuple[str, str, float]:
    """The quantity that was asked for, its unit, and how much of it makes a radian."""
    if settings.output == "phase":
        return "phase", "rad", 1.0
    path_nm = settings.require("wavelength_nm") / (2 * math.pi)
    if settings.output == "path":
        return "optical path", "nm", path_nm
    if settings.output == "height-reflection":
        return "height", "nm", path_nm / (2 * settings.medium_index)
    excess = settings.require("specimen_index") - settings.medium_index
    if abs(excess) < 1e-9:
        raise InputError(
            "a specimen with the medium's index has no height in transmission: check "
            "--specimen-index and --medium-index"
        )
    return "height", "nm", path_nm / excess
