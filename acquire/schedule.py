"""An experiment as data: every frame that a run will take, known before anything moves."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from acquire.instrument import Instrument
from devices.errors import SetupError
from devices.slm import Pattern
from reconstruct.settings import Settings


@dataclass(frozen=True)
class Shot:
    """One frame. `moves` holds absolute positions, by the roles of the axes.

    `pattern` is for the SLM, and `channel` picks among the rig's lights; None leaves them be.
    """

    exposure_s: float
    moves: Mapping[str, float] = field(default_factory=dict)
    role: Literal["specimen", "flat", "dark"] = "specimen"
    pattern: Pattern | None = None
    channel: int | None = None


@dataclass(frozen=True)
class Readback:
    """Where a setting's true value is found: `(event data[key] - origin) * scale`."""

    key: str
    origin: float = 0.0
    scale: float = 1.0


@dataclass(frozen=True)
class Schedule:
    """Shots for one instrument. Making it checks every move and exposure against the limits."""

    technique: str
    instrument: Instrument
    settings: Settings
    shots: tuple[Shot, ...]
    readbacks: Mapping[str, Readback]
    design: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        if self.empties_the_field and self.instrument.holder is None:
            raise SetupError(
                "--flat-frames needs a way to empty the field: add a [holder] table to the rig "
                "file, or give --flat a file"
            )
        for shot in self.shots:
            self.instrument.camera.check_exposure(shot.exposure_s)
            for role, target in shot.moves.items():
                self.instrument.axis(role).check_value(target)
            if shot.pattern:
                self.instrument.modulator().check_value(shot.pattern)

    @property
    def empties_the_field(self) -> bool:
        return any(shot.role == "flat" for shot in self.shots)

    @property
    def moved(self) -> list[str]:
        """The roles of the axes that move."""
        return list(dict.fromkeys(role for shot in self.shots for role in shot.moves))

    @property
    def disk_bytes(self) -> int:
        """The raw frames, before compression."""
        camera = self.instrument.camera
        return len(self.shots) * math.prod(camera.config.image_shape) * camera.dtype.itemsize

    @property
    def duration_s(self) -> float:
        """Moves, settling, exposures and readout, with the move back at the end."""
        axes, rig = self.instrument.axes, self.instrument.rig
        home = {role: axes[role].position for role in self.moved}
        here, total_s = dict(home), 0.0
        for moves in (*(shot.moves for shot in self.shots), home):
            total_s += max(
                (axes[role].move_s(moves[role] - here[role]) for role in moves), default=0
            )
            here |= moves
        if self.empties_the_field and rig.holder:
            total_s += 2 * rig.holder.change_s
        if rig.slm:
            total_s += rig.slm.settle_s * sum(shot.pattern is not None for shot in self.shots)
        overhead_s = rig.camera.readout_s + 2 * rig.light.settle_s
        return total_s + sum(shot.exposure_s + overhead_s for shot in self.shots)
