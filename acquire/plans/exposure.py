"""Exposures that suit the camera."""

from reconstruct.settings import Settings

# The rest of the range is left for where the specimen gathers light.
EMPTY_FIELD_FILL = 0.35


def full_exposure_s(settings: Settings, fill: float = EMPTY_FIELD_FILL) -> float:
    """The exposure at which the empty field takes `fill` of the camera's range."""
    range_counts = settings.require("saturation_counts") - settings.offset_counts
    range_e = range_counts * settings.require("electrons_per_count")
    return fill * range_e / settings.require("electrons_per_s")
