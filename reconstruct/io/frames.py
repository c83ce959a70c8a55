"""Users' files as one stack of frames."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from reconstruct.errors import InputError
from reconstruct.io.arrays import Stored, read_array

IMAGE_SUFFIXES = {".bmp", ".jpeg", ".jpg", ".png", ".tif", ".tiff"}


@dataclass(frozen=True)
class Frames:
    """`(frame, y, x)`, or `(frame, channel, y, x)` for colour, and the choices made in reading."""

    values: NDArray[Any]
    notes: tuple[str, ...] = ()


def read_frames(
    paths: Sequence[Path | str], *, array: str | None = None, axes: str | None = None
) -> Frames:
    """Stack files in the order given, and a folder's images in natural order.

    `array` names the array in a file that holds several. `axes` gives each file's axis order,
    such as `yxz`: y and x, c for colour, and any other letter for frames.
    """
    stacks, notes = [], []
    files = [file for path in paths for file in _files(Path(path))]
    for file in files:
        stored = read_array(file, array)
        order = _axis_order(stored, axes, file)
        if axes is None and stored.axes is None and order == "yxn":
            notes.append(f"{file.name} was read with frames along its last axis (--axes yxz).")
        stacks.append(_arranged(stored.values, order))
        if stacks[-1].shape[1:] != stacks[0].shape[1:]:
            raise InputError(
                f"{file} has frames of {stacks[-1].shape[1:]}, but {files[0]} of "
                f"{stacks[0].shape[1:]}: all must be the same size"
            )
    return Frames(stacks[0] if len(stacks) == 1 else np.concatenate(stacks), tuple(notes))


def read_image(path: Path) -> NDArray[Any]:
    """A single `(y, x)` image; colour is averaged to grey."""
    frames = read_frames([path]).values
    if len(frames) > 1:
        raise InputError(f"{path} holds {len(frames)} images where one is needed")
    return frames[0] if frames.ndim == 3 else frames[0].mean(axis=0).astype(frames.dtype)


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    images = [
        file
        for file in path.iterdir()
        if file.suffix.lower() in IMAGE_SUFFIXES and not file.name.startswith(".")
    ]
    if not images:
        raise InputError(f"{path} is neither a run folder nor a folder of images")
    return sorted(images, key=natural_key)


def natural_key(file: Path) -> list[str | int]:
    parts = re.split(r"(\d+)", file.name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def _axis_order(stored: Stored, axes: str | None, file: Path) -> str:
    shape = stored.values.shape
    if axes is not None:
        order = re.sub("[^yxc]", "n", axes.lower())
        counts = [order.count(letter) for letter in "yxc"]
        if len(order) != len(shape) or counts not in ([1, 1, 0], [1, 1, 1]):
            raise InputError(
                f"--axes {axes} does not fit {file}, of shape {shape}: give one letter per axis, "
                "with one y and one x"
            )
        return order
    if stored.axes is not None:
        return stored.axes
    if len(shape) == 2:
        return "yx"
    if len(shape) == 3:
        return "yxn" if 2 * shape[2] < min(shape[:2]) else "nyx"
    raise InputError(f"{file} has shape {shape}: say what its axes are with --axes, such as zyxc")


def _arranged(values: NDArray[Any], order: str) -> NDArray[Any]:
    last = [order.index(letter) for letter in "cyx" if letter in order]
    values = np.moveaxis(values, last, range(-len(last), 0))
    values = values.reshape(-1, *values.shape[-len(last) :])
    if "c" in order and values.shape[1] >= 3 and (values[:, :3] == values[:, :1]).all():
        values = values[:, 0]  # Grey saved as colour.
    return np.ascontiguousarray(values, values.dtype.newbyteorder("="))
