"""The phase that is lost with the light that crosses the border of the field.

Defocus shows the curvature of the phase. Mirroring the frames adds that no slope crosses the
border, which is false wherever an object does, and the error is a smooth (harmonic) swell that
reaches across the whole field. No frame can reveal it. It is found here as the slope along the
border that leaves the specimen's empty ground flattest, allowed only where the border is not empty.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from reconstruct.numerics import fft
from reconstruct.numerics.background import background_level
from reconstruct.numerics.basis import Basis

COARSE_SIDE = 72
KNOT_SPACING = 4
ROUNDS = 5
GROUND_PERCENTILE = 15
# The slope across the border is expected to be the curvature there, over this many coarse pixels.
REACH = 2.0
# Above 1, steep places lose their say altogether, so objects are not flattened.
REJECTION = 1.25


def border_swell(
    phase: NDArray[np.float32], basis: Basis, response: NDArray[np.float64]
) -> NDArray[np.float32]:
    """What to subtract from `phase`, made by a filter with this `response` over `basis.radii`."""
    step_px = max(np.sqrt(phase.size) / COARSE_SIDE, 1)
    rows, columns = (
        min(max(round(side / step_px), 8), side, 3 * COARSE_SIDE) for side in phase.shape
    )
    fy, fx = basis.frequencies
    curvature = ((2 * np.pi) ** 2 * (fy**2 + fx**2)).astype(np.float32)
    curvature[0, 0] = np.inf
    swell_per_source = basis.spread(response) / curvature

    taper = np.outer(_taper(rows), _taper(columns)).astype(np.float32)
    coarse = fft.idct2(basis.forward(phase)[:rows, :columns] * taper)
    along_y, along_x = _sources(phase.shape, (rows, columns))
    sources = along_y[:, :rows, np.newaxis] * along_x[:, np.newaxis, :columns] * taper
    swells = fft.idct2(sources * swell_per_source[:rows, :columns])
    places = np.maximum(fft.idct2(sources), 0) ** 2

    # The swell has no curvature, so curvature tells objects from ground before it is known.
    # Dividing each frame by its own mean leaves a constant curvature, which is no object either.
    laplacian = ndimage.laplace(coarse)
    structure = ndimage.gaussian_filter((laplacian - background_level(laplacian)) ** 2, 1.5)
    structure = np.minimum(structure, ndimage.gaussian_filter(laplacian**2, 1.5))
    nearby = np.tensordot(places, structure, 2) / places.sum(axis=(1, 2))
    slopes = _flattening_slopes(coarse, swells, structure, (REACH / step_px**2) ** 2 * nearby)
    return fft.idct2((along_y.T * slopes.astype(np.float32)) @ along_x * swell_per_source)


def _flattening_slopes(
    image: NDArray[np.float32],
    swells: NDArray[np.float32],
    structure: NDArray[np.float32],
    variances: NDArray[np.float32],
) -> NDArray[np.float64]:
    """Reweighted least squares for the mix of `swells` that leaves the sparsest gradient."""
    columns = np.stack([np.gradient(swells, axis=axis) for axis in (1, 2)], axis=1)
    columns = columns.reshape(len(swells), -1) * np.sqrt(variances, dtype=float)[:, np.newaxis]
    gradient = np.array(np.gradient(image), dtype=float)
    roughness = structure.astype(float)
    least = 1e-6 * roughness.mean() + 1e-30
    for _ in range(ROUNDS):
        ground = np.percentile(roughness, GROUND_PERCENTILE) + least
        weights = (1 + roughness / ground) ** -REJECTION / ground
        weighted = columns * np.tile(weights.ravel(), 2)
        mix = np.linalg.solve(
            weighted @ columns.T + np.eye(len(swells)), weighted @ gradient.ravel()
        )
        left = gradient - (mix @ columns).reshape(gradient.shape)
        roughness = structure + ndimage.gaussian_filter(np.sum(left**2, axis=0), 1)
    return mix * np.sqrt(variances)


def _sources(
    shape: tuple[int, ...], coarse_shape: fft.Shape
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """Overlapping triangles along the four borders, as the y and x factors of their spectra."""
    factors: tuple[list[NDArray[Any]], list[NDArray[Any]]] = ([], [])
    for axis in (0, 1):
        length, across = shape[axis], shape[1 - axis]
        knots = coarse_shape[axis] // KNOT_SPACING + 1
        position = np.linspace(0, knots - 1, length)
        triangles = np.maximum(1 - np.abs(position - np.arange(knots)[:, np.newaxis]), 0)
        for edge in (0, across - 1):
            factors[axis].append(triangles)
            factors[1 - axis].append(np.tile(np.arange(across) == edge, (knots, 1)))
    along_y, along_x = (
        fft.dct2(np.concatenate(factor, dtype=np.float32)[:, np.newaxis])[:, 0]
        for factor in factors
    )
    return along_y, along_x


def _taper(length: int) -> NDArray[np.float64]:
    return np.cos(np.pi / 2 * np.arange(length) / length) ** 2
