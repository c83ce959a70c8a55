"""Results as OME-TIFF."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from reconstruct.result import Result

_LARGEST_CLASSIC_BYTES = 2**32 - 2**25


def write_ome_tiff(result: Result, path: Path) -> None:
    """The map as float32. Its channel's name gives the unit, and its description the rest."""
    axes, pixel_um = "ZYX"[-result.map.ndim :], result.pixel_um
    metadata: dict[str, Any] = {
        "axes": axes,
        "Name": result.quantity,
        "Channel": {"Name": result.label},
        # JSON spells out control characters, which XML cannot hold.
        "Description": json.dumps(result.describe()),
    }
    if pixel_um:  # OME's default unit is the micrometre; it is stated for readers that forget.
        metadata |= {f"PhysicalSize{axis}": pixel_um for axis in axes}
        metadata |= {f"PhysicalSize{axis}Unit": "µm" for axis in axes}
    if pixel_um and result.slices:  # The rows that were solved need not be neighbours.
        z_um = [row * pixel_um for row in result.slices]
        metadata["Plane"] = {"PositionZ": z_um, "PositionZUnit": ["µm"] * len(z_um)}
        steps = set(np.diff(result.slices).tolist())
        if len(steps) == 1:
            metadata["PhysicalSizeZ"] = steps.pop() * pixel_um
    tifffile.imwrite(
        path,
        result.map.astype(np.float32, copy=False),
        ome=True,
        bigtiff=result.map.nbytes > _LARGEST_CLASSIC_BYTES,
        photometric="minisblack",
        resolution=(1e4 / pixel_um, 1e4 / pixel_um) if pixel_um else None,
        resolutionunit="centimeter" if pixel_um else None,
        metadata=metadata,
    )
