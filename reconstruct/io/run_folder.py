"""Reading a run folder. Nothing in one is ever executed."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reconstruct.errors import InputError, validated
from reconstruct.io.ome_zarr import FULL_RESOLUTION, open_image
from reconstruct.measurement import Measurement
from reconstruct.result import Result
from reconstruct.settings import Settings
from reconstruct.solving import solve
from reconstruct.techniques import technique_named

FORMAT_VERSION = 1
HEADER = "run.json"
DOCUMENTS = "documents.jsonl"
RAW = "raw.ome.zarr"
PHASE = "phase.ome.zarr"
TRUTH = "truth.ome.zarr"
CALIBRATION = "calibration"
SUMMARY = "summary.png"
ENTRIES = (HEADER, DOCUMENTS, RAW, PHASE, TRUTH, CALIBRATION, SUMMARY)

ROLE_KEY = "frame_role"
"""The event key that says whether a frame shows the `specimen`, the `flat` or the `dark`."""


def readbacks_of(data: Mapping[str, Any], sources: Mapping[str, Any]) -> dict[str, float]:
    """One event's read-backs, by the names of settings, as a run's `readbacks` table maps them."""
    return {
        name: (data[source["key"]] - source["origin"]) * source["scale"]
        for name, source in sources.items()
    }


@dataclass(frozen=True)
class Run:
    """A run folder: `header` is its `run.json`, and `events` the data logged with each frame."""

    folder: Path
    header: Mapping[str, Any]
    events: tuple[Mapping[str, Any], ...]

    @property
    def technique(self) -> str:
        return self.header["technique"]

    @property
    def frame_count(self) -> int:
        """The frames that are whole, with flats and darks."""
        return len(self.events)

    @property
    def status(self) -> str:
        """`complete` or `incomplete`."""
        whole = self.frame_count == self.header["planned_frames"]
        return self.header["status"] if whole else "incomplete"

    def settings(self) -> Settings:
        """The recipe, less what was asked of the devices: `measurement()` has what they did."""
        recipe, read_back = self.header["recipe"], self.header["readbacks"]
        kept = {name: value for name, value in recipe.items() if name not in read_back}
        return validated(technique_named(self.technique).settings, kept, str(self.folder / HEADER))

    def measurement(self) -> Measurement:
        """The logged frames, sorted by role, with what the devices read back for each."""
        taken = [event for event in self.events if event[ROLE_KEY] == "specimen"]
        frames = self._frames("specimen")
        if frames is None:
            raise InputError(f"{self.folder} ended before any frame of the specimen was taken")
        rows = [readbacks_of(event, self.header["readbacks"]) for event in taken]
        return Measurement(
            frames,
            readbacks={name: tuple(row[name] for row in rows) for name in rows[0]},
            optics=self.header["optics"],
            flat=self._frames("flat"),
            dark=self._frames("dark"),
        )

    def solve(self, **overrides: Any) -> Result:
        """Reconstruct as the recipe says. Keywords are those of `reconstruct.solve`."""
        result = solve(self.technique, self.measurement(), self.settings(), **overrides)
        if self.status == "complete":
            return result
        planned = self.header["planned_frames"]
        warning = f"The run is incomplete: it has {self.frame_count} of {planned} frames."
        return replace(result, warnings=(warning, *result.warnings))

    def truth(self) -> NDArray[np.float32] | None:
        """The simulated specimen, or None for a real one."""
        folder = self.folder / TRUTH
        return np.asarray(open_image(folder)[...]) if folder.is_dir() else None

    def _frames(self, role: str) -> NDArray[Any] | None:
        indices = [index for index, event in enumerate(self.events) if event[ROLE_KEY] == role]
        if not indices:
            supplied = self.header["calibration"].get(role)
            return _read(self.folder / CALIBRATION / f"{role}.ome.zarr", None) if supplied else None
        return _read(self.folder / RAW, indices)


def is_run(path: Path) -> bool:
    return (path / HEADER).is_file()


def open_run(folder: Path | str) -> Run:
    """Open a run, whether it finished, was cut short, or is still being written."""
    folder = Path(folder)
    if not is_run(folder):
        raise InputError(f"{folder} is not a run folder: it has no {HEADER}")
    try:
        header = json.loads((folder / HEADER).read_text(encoding="utf-8"))
        version = int(header["format_version"])
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder / HEADER} is damaged: {error!r}") from error
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format {version}, and this phaserig reads up to {FORMAT_VERSION}: "
            "upgrade phaserig"
        )
    events = (document["data"] for name, document in read_documents(folder) if name == "event")
    return Run(folder, header, tuple(events))


def read_documents(folder: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    """The run's Bluesky documents. A last line that a crash cut short is left out."""
    if not (folder / DOCUMENTS).is_file():
        raise InputError(f"{folder} has lost its {DOCUMENTS}, which says what each frame is")
    with (folder / DOCUMENTS).open("rb") as log:
        for number, line in enumerate(log, start=1):
            if line.endswith(b"\n"):
                try:
                    name, document = json.loads(line)
                except (ValueError, TypeError) as error:
                    raise InputError(f"{folder / DOCUMENTS}, line {number}, is damaged") from error
                yield name, document


def _read(image: Path, indices: list[int] | None) -> NDArray[Any]:
    try:
        array = open_image(image)
        wanted = list(range(array.shape[0])) if indices is None else indices
        # Zarr would read a lost chunk as a black frame.
        for index in wanted:
            if not image.joinpath(
                FULL_RESOLUTION, "c", str(index), *"0" * (array.ndim - 1)
            ).exists():
                raise FileNotFoundError(f"frame {index + 1} is missing")
        return np.asarray(array.oindex[np.array(wanted)])
    except (FileNotFoundError, ValueError, RuntimeError, IndexError) as error:
        raise InputError(f"{image} is damaged, or was not copied whole: {error}") from error
