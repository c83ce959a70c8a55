"""Frames on disk, and the one place that gives the result of any of their points."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acquire.continuing import stored_simulated_rig
from acquire.instrument import connect
from acquire.recipe import Recipe
from acquire.running import relative_error
from gui.work.activity import Frame
from gui.work.solution import Solution, solution_of
from reconstruct.batch.in_run import stored_result
from reconstruct.errors import InputError
from reconstruct.io.frames import natural_key, open_files
from reconstruct.io.recorded import Recorded
from reconstruct.io.run_folder import ENTRIES, HEADER, Run, is_run, open_run
from reconstruct.progress import Progress
from reconstruct.result import Result
from reconstruct.solving import solve

SHOWN_KEYS = (
    *("technique", "started", "status", "rig", "recipe", "readbacks", "optics", "series"),
    *("shots", "planned_frames", "frames_per_point"),
)


@dataclass(frozen=True)
class Source:
    """A run at one of its points, or else a stack read from the user's own files."""

    paths: tuple[Path, ...]
    run: Run | None = None
    stack: NDArray[Any] = field(default_factory=lambda: np.empty(0))
    notes: tuple[str, ...] = ()
    recorded: Recorded = field(default_factory=Recorded)

    @property
    def name(self) -> str:
        more = f" and {len(self.paths) - 1} more" if len(self.paths) > 1 else ""
        return f"{self.paths[0].name}{more}"

    @property
    def simulated(self) -> bool:
        return self.run is not None and self.run.header["rig"].get("simulation") is not None

    @property
    def unfinished(self) -> bool:
        return self.run is not None and self.run.frame_count < self.run.header["planned_frames"]

    @property
    def frame_count(self) -> int:
        """Of this point."""
        return len(self.run.frame_indices) if self.run else len(self.stack)

    @property
    def known(self) -> Mapping[str, Any]:
        """The settings that the run recorded."""
        return self.run.settings().given() if self.run else {}

    def holds(self, path: Path) -> bool:
        """Whether `path` is, or lies within, what was read."""
        raw = [self.run.folder / entry for entry in ENTRIES] if self.run else self.paths
        return any(path.resolve().is_relative_to(one.resolve()) for one in raw)

    def at(self, time: int, position: int) -> "Source":
        return replace(self, run=self.run.at(time, position)) if self.run else self

    def frame(self, index: int) -> Frame:
        caption = f"{index + 1} of {self.frame_count}{', simulated' * self.simulated}"
        if self.run:
            stored = self.run.frame_indices[index]
            level = self.run.header["optics"].get("saturation_counts")
            return Frame(self.run.frame(stored), level, caption)
        whole = self.stack.dtype.kind in "ui"
        return Frame(self.stack[index], np.iinfo(self.stack.dtype).max if whole else None, caption)


def open_source(paths: Sequence[Path], reading: Mapping[str, str]) -> Source:
    """A dialog or a drop gives files in no useful order, so they are sorted: z2 before z10.

    `reading` may name the `array`, its `axes`, and the `time` and `position` to take from it.
    """
    paths = tuple(path.parent if path.name == HEADER else path for path in paths)
    paths = tuple(path.absolute() for path in sorted(paths, key=natural_key))
    if not any(map(is_run, paths)):
        files = open_files(paths, array=reading.get("array"), axes=reading.get("axes"))
        frames = files.at(_index(reading, "time"), _index(reading, "position"))
        return Source(paths, stack=frames.values, notes=frames.notes, recorded=frames.recorded)
    if len(paths) > 1:
        raise InputError("open one run folder at a time")
    run = open_run(paths[0])
    if missing := [key for key in SHOWN_KEYS if key not in run.header]:
        raise InputError(f"{run.folder / HEADER} is damaged: it has no {missing[0]}")
    run.settings()  # A run that this version cannot read is refused before it is shown.
    return Source(paths, run)


def result_at(source: Source, recipe: Recipe, progress: Progress) -> Result:
    """The result of the source's point, with the recipe's settings over any that it recorded."""
    keywords = {**recipe.settings, **recipe.references(), "progress": progress}
    if source.run:
        as_recorded = not (recipe.settings or recipe.flat or recipe.dark)
        return (as_recorded and stored_result(source.run)) or source.run.solve(**keywords)
    joined = source.recorded.settings(recipe.technique, recipe.settings)
    result = solve(recipe.technique, source.stack, **keywords | dict(joined.settings))
    return replace(result, details={**result.details, "notes": list(joined.notes)})


def finished(source: Source, result: Result) -> Solution:
    """With the truth and the error, if the specimen was simulated."""
    truth = _truth(source.run, result) if source.run and source.simulated else None
    if truth is None or truth.shape != result.map.shape:
        return solution_of(result, final=True)
    return solution_of(result, final=True, truth=truth, error=relative_error(result, truth))


def _index(reading: Mapping[str, str], key: str) -> int | None:
    if key in reading and not reading[key].isdecimal():
        raise InputError(f"give --{key} a whole number, counted from 0")
    return int(reading[key]) if key in reading else None


def _truth(run: Run, result: Result) -> NDArray[np.float32] | None:
    """From the run's own rig, put where the point's first frame was taken."""
    with suppress(ValueError, OSError):  # Some devices were real, or a picture has since gone.
        rig, event = stored_simulated_rig(run), run.events[run.frame_indices[0]]
        with connect(rig) as instrument:
            truth = instrument.truth(result.quantity, {role: event[role] for role in rig.axes})
        return truth[list(result.slices)] if truth is not None and result.slices else truth
    return None
