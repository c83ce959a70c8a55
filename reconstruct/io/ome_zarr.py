"""Images as OME-Zarr 0.5."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import zarr
from numpy.typing import DTypeLike, NDArray
from zarr.codecs import BloscCodec

FULL_RESOLUTION = "0"
_AXIS_TYPES = {"t": "time", "c": "channel", "z": "space", "y": "space", "x": "space"}


def create_image(
    folder: Path,
    axes: str,
    shape: tuple[int, ...],
    dtype: DTypeLike,
    pixel_um: float | None,
    attributes: Mapping[str, Any] | None = None,
    *,
    unwritten: float = 0,
) -> "zarr.Array[Any]":
    """An empty image with a chunk per frame or slice. `axes` is drawn from `tczyx`."""
    described = [{"name": axis, "type": _AXIS_TYPES[axis]} for axis in axes]
    scale = [pixel_um if pixel_um and axis in "zyx" else 1.0 for axis in axes]
    for axis in described:
        if pixel_um and axis["type"] == "space":
            axis["unit"] = "micrometer"
    dataset = {
        "path": FULL_RESOLUTION,
        "coordinateTransformations": [{"type": "scale", "scale": scale}],
    }
    multiscale = {"name": folder.name.partition(".")[0], "axes": described, "datasets": [dataset]}
    ome = {"version": "0.5", "multiscales": [multiscale]}
    group = zarr.create_group(folder, attributes={"ome": ome, **(attributes or {})})
    return group.create_array(
        FULL_RESOLUTION,
        shape=shape,
        chunks=tuple(1 if axis in "tz" else side for axis, side in zip(axes, shape, strict=True)),
        dtype=dtype,
        fill_value=unwritten,
        compressors=BloscCodec(cname="lz4", shuffle="bitshuffle"),
        dimension_names=list(axes),
        # Otherwise a black frame could not be told from a lost one.
        config={"write_empty_chunks": True},
    )


def write_map(
    folder: Path,
    values: NDArray[Any],
    pixel_um: float | None,
    attributes: Mapping[str, Any] | None = None,
) -> None:
    """Store a `(y, x)` map or a `(z, y, x)` volume."""
    axes = "zyx"[-values.ndim :]
    create_image(folder, axes, values.shape, values.dtype, pixel_um, attributes)[...] = values


def open_image(folder: Path, *, writing: bool = False) -> "zarr.Array[Any]":
    """The full-resolution array."""
    array = zarr.open_array(folder / FULL_RESOLUTION, mode="r+" if writing else "r")
    return array.with_config({"write_empty_chunks": True}) if writing else array
