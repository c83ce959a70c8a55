"""A batch's results as OME-Zarr, to which any number of processes write at once.

    0/, 1/, ...        a position each, if there are several; else what follows is at the top
      0                the maps, (t, [z,] y, x), NaN until solved
      valid/, ...      the masks and further maps
      points/T         a group whose attribute is time point T's record
    OME/               the positions' names and stage coordinates

Each plane is one chunk, so no two workers share a file. Workers write arrays. Only the
coordinator writes groups, and a point counts as solved once it has written the record.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from numpy.typing import NDArray

from reconstruct.errors import InputError, validated
from reconstruct.io import atomic, destination
from reconstruct.io.ome_zarr import FULL_RESOLUTION, create_pixels, open_image, write_map
from reconstruct.io.run_folder import PHASE
from reconstruct.result import Result
from reconstruct.techniques import technique_named

Record = dict[str, Any]
"""A result's `describe()` with its `status`, `shape`, `extras` and more; or an `error`."""
SOLVED, BEGUN, FAILED = "solved", "begun", "failed"
MAP, VALID, RECORDS, SCRATCH = "", "valid", "points", "unfinished"


@dataclass(frozen=True)
class Store:
    """`shape` counts time points and positions. One of each has no `t` axis."""

    folder: Path
    shape: tuple[int, int]

    @property
    def scratch(self) -> Path:
        """Holds what is needed only until the batch is finished."""
        return self.folder / SCRATCH

    def image(self, position: int, layer: str = MAP) -> Path:
        return (self.folder / str(position) if self.shape[1] > 1 else self.folder) / layer

    def axes(self, dimensions: int) -> str:
        return "t" * (self.shape != (1, 1)) + "zyx"[-dimensions:]

    def pixels(self, position: int, layer: str, shape: tuple[int, ...]) -> "zarr.Array[Any]":
        """The array for maps of `shape`, which the first to need it makes."""
        image, axes = self.image(position, layer), self.axes(len(shape))
        whole = (self.shape[0], *shape)[-len(axes) :]
        kind, unwritten = (np.uint8, 0) if layer == VALID else (np.float32, np.nan)
        make = partial(create_pixels, axes=axes, shape=whole, dtype=kind, unwritten=unwritten)
        atomic.ensure(image / FULL_RESOLUTION, make, self.scratch)
        array = open_image(image, writing=True)
        if array.shape != whole:
            raise InputError(f"its map is {shape}, and the others are {array.shape[-len(shape) :]}")
        return array

    def index(self, time: int, *within: int) -> tuple[int, ...]:
        """Where a time point, or one of its slices, lies in an array."""
        return within if self.shape == (1, 1) else (time, *within)

    def write(self, point: tuple[int, int], result: Result) -> Record:
        """Write all of a result but a volume's slices, and return what its record must say."""
        layers: dict[str, NDArray[Any]] = {VALID: result.valid.view(np.uint8)}
        extras = result.extras if result.map.ndim == 2 else {}
        own_size = [name for name, values in extras.items() if values.shape != result.map.shape]
        if result.map.ndim == 2:
            layers |= {name: extras[name] for name in extras if name not in own_size}
            layers[MAP] = result.map
        for layer, values in layers.items():
            self.pixels(point[1], layer, values.shape)[self.index(point[0])] = values
        for name in own_size:  # Its size may differ from one time point to the next.
            make = partial(write_map, values=extras[name], pixel_um=result.pixel_um)
            atomic.ensure(self._record_folder(point) / name, make, self.scratch)
        stacked = [name for name in extras if name not in own_size]
        return described(result) | {"extras": stacked, "own_extras": own_size}

    def record(self, point: tuple[int, int]) -> Record:
        """Empty if nothing is known of the point."""
        return atomic.read_group(self._record_folder(point))

    def note(self, point: tuple[int, int], record: Mapping[str, Any]) -> None:
        atomic.write_group(self._record_folder(point), {"phaserig": record})

    def slice_notes(self, point: tuple[int, int]) -> Path:
        """The folder that has a file for each of a volume's finished slices."""
        return self.scratch / "-".join(map(str, point))

    def erase(self, point: tuple[int, int]) -> None:
        """Make a point missing again. Its record goes first, so that a kill cannot mislead."""
        record, notes = self._record_folder(point), self.slice_notes(point)
        (record / atomic.GROUP).unlink(missing_ok=True)
        for folder in (record, notes):
            destination.clear(folder.parent, [folder.name])
        image = self.image(point[1])
        for array in (image / FULL_RESOLUTION, *image.glob(f"*/{FULL_RESOLUTION}")):
            chunks = array.joinpath("c", *map(str, self.index(point[0])))
            destination.clear(chunks.parent, [chunks.name])

    def read(self, point: tuple[int, int], technique: str, record: Record) -> Result:
        def layer(name: str) -> NDArray[Any]:
            return np.asarray(open_image(self.image(point[1], name))[self.index(point[0])])

        extras = {name: layer(name) for name in record.get("extras", ())}
        for name in record.get("own_extras", ()):
            extras[name] = np.asarray(open_image(self._record_folder(point) / name)[...])
        pixels: Any = {"map": layer(MAP), "valid": layer(VALID).view(np.bool_), "extras": extras}
        return replace(without_pixels(record, technique), **pixels)

    def _record_folder(self, point: tuple[int, int]) -> Path:
        return self.image(point[1], RECORDS) / str(point[0])


def described(result: Result) -> Record:
    return result.describe() | {"shape": list(result.map.shape), "seconds": result.seconds}


def without_pixels(record: Record, technique: str) -> Result:
    """A result with the record's shape, units, settings and warnings."""
    return Result(
        map=np.broadcast_to(np.float32(0), record["shape"]),
        valid=np.broadcast_to(np.True_, record["shape"]),
        settings=validated(technique_named(technique).settings, record["settings"]),
        warnings=tuple(record["warnings"]),
        slices=record["slices"] and tuple(record["slices"]),
        seconds=record["seconds"],
        **{key: record[key] for key in ("quantity", "unit", "pixel_um", "misfit", "details")},
    )


def read_result(path: Path | str, time: int = 0, position: int = 0) -> Result:
    """One point of a series, from its `.zarr` or from the folder that holds `phase.ome.zarr`."""
    folder = Path(path, PHASE) if Path(path, PHASE).is_dir() else Path(path)
    batch = atomic.read_group(folder).get("batch")
    if not batch:
        raise InputError(f"{path} holds no results of a series")
    store = Store(folder, (batch["time_points"], batch["positions"]))
    record = store.record((time, position)) if 0 <= position < store.shape[1] else {}
    if record.get("status") != SOLVED:
        why = record.get("error", "it has not been solved")
        raise InputError(f"{path} has no result at time {time}, position {position}: {why}")
    return store.read((time, position), batch["technique"], record)
