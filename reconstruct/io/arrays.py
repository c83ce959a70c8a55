"""One array from one file, whose format is told by its content."""

import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy.io
import tifffile
from numpy.typing import NDArray
from PIL import Image

from reconstruct.errors import InputError, suggestion


@dataclass(frozen=True)
class Stored:
    """An array, with a letter per axis (n frames, c colour, y, x) if the format tells them."""

    values: NDArray[Any]
    axes: str | None = None


def read_array(path: Path, name: str | None = None) -> Stored:
    """Read TIFF, PNG, JPEG, BMP, NumPy, MATLAB or HDF5. `name` picks among several arrays."""
    if not path.is_file():
        raise InputError(f"{path} does not exist")
    with path.open("rb") as file:
        start = file.read(8)
    reader = next((read for mark, read in _READERS if start.startswith(mark)), None)
    if reader is None:
        raise InputError(f"{path} is not TIFF, PNG, JPEG, BMP, NumPy, MATLAB or HDF5")
    try:
        stored = reader(path, name)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # Each library has its own errors for a damaged file.
        raise InputError(
            f"{path} cannot be read; it may be cut short or damaged: {error}"
        ) from error
    if stored.values.dtype.kind not in "uif" or stored.values.ndim < 2:
        raise InputError(f"{path} holds no image of real numbers")
    return stored


def _read_tiff(path: Path, name: str | None) -> Stored:
    with tifffile.TiffFile(path) as tiff:
        # Image editors add a thumbnail.
        series = [
            one for one in tiff.series if not (one.keyframe.is_subifd or one.keyframe.is_reduced)
        ] or tiff.series
        if len({one.shape for one in series}) > 1:
            raise InputError(f"{path} holds images of different sizes")
        axes = "".join({"Y": "y", "X": "x", "S": "c"}.get(axis, "n") for axis in series[0].axes)
        if axes == "cyx":  # How three or four grey frames are saved unless told otherwise.
            axes = "nyx"
        if len(series) == 1:
            return Stored(series[0].asarray(), axes)
        return Stored(np.stack([one.asarray() for one in series]), "n" + axes)


def _read_picture(path: Path, name: str | None) -> Stored:
    with Image.open(path) as picture:
        grey = picture.mode in ("L", "I", "F") or picture.mode.startswith("I;16")
        return Stored(
            np.asarray(picture if grey else picture.convert("RGB")), "yx" if grey else "yxc"
        )


def _read_npy(path: Path, name: str | None) -> Stored:
    return Stored(np.load(path, allow_pickle=False))


def _read_npz(path: Path, name: str | None) -> Stored:
    if not zipfile.is_zipfile(path):
        raise InputError(f"{path} is cut short or damaged")
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        return Stored(_choose(path, dict(archive), name))


def _read_matlab(path: Path, name: str | None) -> Stored:
    if h5py.is_hdf5(path):  # Version 7.3, which stores the axes in reverse.
        return Stored(_read_hdf5(path, name).values.T)
    variables = scipy.io.loadmat(path, appendmat=False)
    return Stored(_choose(path, variables, name))


def _read_hdf5(path: Path, name: str | None) -> Stored:
    with h5py.File(path, "r") as file:
        names: list[str] = []
        file.visit(names.append)
        return Stored(_choose(path, {key: file[key] for key in names}, name and name.lstrip("/")))


def _choose(path: Path, members: Mapping[str, Any], name: str | None) -> NDArray[Any]:
    images = [key for key, member in members.items() if _is_image(member)]
    listing = ", ".join(images[:8]) + (", ..." if len(images) > 8 else "")
    if not images:
        raise InputError(f"{path} holds no image")
    if name is None and len(images) > 1:
        raise InputError(f"{path} holds several images ({listing}): name one with --array")
    if name is not None and name not in images:
        raise InputError(
            f"{path} has no image '{name}'{suggestion(name, images)}; it has {listing}"
        )
    return np.asarray(members[name or images[0]])


def _is_image(member: Any) -> bool:
    return sum(side >= 8 for side in getattr(member, "shape", None) or ()) >= 2


_READERS: tuple[tuple[tuple[bytes, ...], Callable[[Path, str | None], Stored]], ...] = (
    ((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), _read_tiff),
    ((b"\x89PNG", b"\xff\xd8\xff", b"BM"), _read_picture),
    ((b"\x93NUMPY",), _read_npy),
    ((b"PK",), _read_npz),
    ((b"MATLAB",), _read_matlab),
    ((b"\x89HDF",), _read_hdf5),
)
