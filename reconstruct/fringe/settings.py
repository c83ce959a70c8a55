"""The settings of the fringe technique."""

from typing import Literal

from reconstruct.settings import Numbers, Positive, Settings, setting


class FringeSettings(Settings):
    """The carrier, the phase steps, and the solver for fringe patterns."""

    steps_deg: Numbers | Literal["auto"] = setting(
        "auto", "The phase step of each frame. With auto they are found from the frames.", "frames"
    )
    nominal_steps_deg: Numbers | None = setting(
        None,
        "The steps that were asked of the hardware. Steps found automatically start from these.",
        "frames",
        advanced=True,
    )
    steps: int = setting(
        1, "How many even phase steps to take; 1 is a single frame with a carrier.", "acquire", ge=1
    )
    stepper: Literal["piezo", "slm"] | None = setting(
        None,
        "What makes the steps. Without it, the piezo if there is one.",
        "acquire",
        advanced=True,
    )
    exposure_s: Positive | None = setting(None, "Exposure of each frame.", "acquire")
