"""Thin specimens, defined over the whole plane so that none is periodic or ends with the field."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Annotated, Literal, Protocol

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy import ndimage

from devices.config import Config
from devices.errors import SetupError
from simulators.grid import Grid
from simulators.scene import ImageReader

Profile = Callable[[NDArray[np.float64], NDArray[np.float64]], NDArray[np.float64]]


class Specimen(Protocol):
    def render(self, grid: Grid, seed: int) -> NDArray[np.complex64]:
        """The logarithm of the amplitude transmission: `-attenuation + i phase`.

        Phase is in radians at the light's central wavelength.
        """


class Star(Config):
    """A Siemens star: raised spokes on a flat ground."""

    kind: Literal["star"] = "star"
    phase_rad: float = 0.3
    diameter_um: float = Field(80.0, gt=0)
    spokes: int = Field(40, ge=1)

    def render(self, grid: Grid, seed: int) -> NDArray[np.complex64]:
        image = np.zeros(grid.shape, np.complex64)
        window, y, x = grid.around(0, 0, self.diameter_um / 2 + grid.step_um)
        radius = np.hypot(y, x)
        # Edges are one sample wide, from the distance to them, so that they do not alias.
        turn = np.arcsin(np.sin(self.spokes * np.arctan2(y, x))) / self.spokes
        spoke = np.clip(0.5 + radius * turn / grid.step_um, 0, 1)
        disc = np.clip(0.5 + (self.diameter_um / 2 - radius) / grid.step_um, 0, 1)
        image.imag[window] = self.phase_rad * spoke * disc
        return image


class Cells(Config):
    """Adherent cells with a nucleus and granules. The thickest reach about `phase_rad`."""

    kind: Literal["cells"] = "cells"
    phase_rad: float = 0.6
    diameter_um: float = Field(22.0, gt=0)
    spacing_um: float | None = Field(None, gt=0, description="Default: 1.7 diameters.")
    attenuation: float = Field(0.0, ge=0, description="Of the amplitude, where thickest.")

    def render(self, grid: Grid, seed: int) -> NDArray[np.complex64]:
        thickness = np.zeros(grid.shape, np.float32)
        spacing_um = self.spacing_um or 1.7 * self.diameter_um
        for y_um, x_um, random in _scattered(grid, spacing_um, self.diameter_um, seed):
            window, y, x = grid.around(y_um, x_um, self.diameter_um)
            radius_um = self.diameter_um / 2 * random.uniform(0.8, 1.1)
            thickness[window] += _cell(y / radius_um, x / radius_um, random)
        return thickness * np.complex64(-self.attenuation + 1j * self.phase_rad)


class _Grains(Config):
    """Equal round objects, scattered at random unless `positions_um` lists their `(y, x)`."""

    diameter_um: float = Field(5.0, gt=0)
    spacing_um: float | None = Field(None, gt=0, description="Default: 5 diameters.")
    positions_um: tuple[tuple[float, float], ...] | None = None

    def _paint(self, grid: Grid, seed: int, profile: Profile) -> NDArray[np.float32]:
        """The sum of `profile(y, x)` over the objects, in units of their radius."""
        image = np.zeros(grid.shape, np.float32)
        spacing_um = self.spacing_um or 5 * self.diameter_um
        sites = self.positions_um
        if sites is None:
            sites = tuple(site[:2] for site in _scattered(grid, spacing_um, self.diameter_um, seed))
        radius_um = self.diameter_um / 2
        # A rim is infinitely steep, so each sample averages several rays.
        offsets = np.array([-1, 0, 1]) * grid.step_um / 3
        for y_um, x_um in sites:
            window, y, x = grid.around(y_um, x_um, radius_um + grid.step_um)
            for dy, dx in product(offsets, offsets):
                image[window] += profile((y + dy) / radius_um, (x + dx) / radius_um)
        return image / offsets.size**2


class Beads(_Grains):
    """Spheres or, as in Momey et al. (2019), Gaussians cut off at a diameter of six sigma."""

    kind: Literal["beads"] = "beads"
    phase_rad: float = 0.5
    attenuation: float = Field(0.0, ge=0, description="Of the amplitude, through the centre.")
    profile: Literal["sphere", "gaussian"] = "sphere"

    def render(self, grid: Grid, seed: int) -> NDArray[np.complex64]:
        profile = partial(_dome, power=0.5) if self.profile == "sphere" else _cut_gaussian
        thickness = self._paint(grid, seed, profile)
        return thickness * np.complex64(-self.attenuation + 1j * self.phase_rad)


class Particles(_Grains):
    """Flat discs that absorb and do not delay."""

    kind: Literal["particles"] = "particles"
    diameter_um: float = Field(2.0, gt=0)
    attenuation: float = Field(1.0, ge=0, description="Of the amplitude.")

    def render(self, grid: Grid, seed: int) -> NDArray[np.complex64]:
        return self._paint(grid, seed, _disc) * np.complex64(-self.attenuation)


class Mixture(Config):
    """Several kinds of object on one slide."""

    kind: Literal["mixture"] = "mixture"
    parts: tuple[Annotated[Cells | Star | Beads | Particles, Field(discriminator="kind")], ...] = (
        Beads(diameter_um=2, spacing_um=16),
        Particles(spacing_um=23),
    )

    def render(self, grid: Grid, seed: int) -> NDArray[np.complex64]:
        image = np.zeros(grid.shape, np.complex64)
        for index, part in enumerate(self.parts):
            image += part.render(grid, seed + index)
        return image


@dataclass(frozen=True, eq=False)
class Picture:
    """A phase map of the user's own, centred on the axis. Its border's median lies around it."""

    phase_rad: NDArray[np.floating]
    pixel_um: float

    def render(self, grid: Grid, seed: int) -> NDArray[np.complex64]:
        phase = np.asarray(self.phase_rad, np.float32)
        scale = grid.step_um / self.pixel_um
        border = np.concatenate([phase[0], phase[-1], phase[:, 0], phase[:, -1]])
        if scale > 1:
            phase = ndimage.gaussian_filter(phase, (scale - 1) / 2)
        corner_um = np.array([grid.y_um[0, 0], grid.x_um[0, 0]])
        sampled = ndimage.affine_transform(
            phase,
            [scale, scale],
            corner_um / self.pixel_um + (np.array(phase.shape) - 1) / 2,
            grid.shape,
            mode="grid-constant",
            cval=float(np.median(border)),
        )
        return sampled * np.complex64(1j)


class PictureFile(Config):
    """An image file as a phase map.

    Its darkest to brightest pixel span `phase_rad`. Without that, a floating-point image is taken
    as radians and any other spans 0.5 rad. Without `pixel_um` its pixels are the camera's.
    """

    kind: Literal["image"] = "image"
    file: Path
    phase_rad: float | None = None
    pixel_um: float | None = Field(None, gt=0)


ThinSpecimen = Annotated[
    Cells | Star | Beads | Particles | Mixture | PictureFile, Field(discriminator="kind")
]


def mount(specimen: ThinSpecimen, camera_pixel_um: float, read_image: ImageReader) -> Specimen:
    """The specimen that a rig file describes."""
    if not isinstance(specimen, PictureFile):
        return specimen
    image = read_image(specimen.file)
    phase = image.astype(np.float32)
    if not np.isfinite(phase).all():
        raise SetupError(f"the specimen {specimen.file} has pixels that are not numbers")
    if specimen.phase_rad is not None or image.dtype.kind != "f":
        span_rad = 0.5 if specimen.phase_rad is None else specimen.phase_rad
        phase = (phase - phase.min()) * span_rad / (np.ptp(phase) or 1)
    return Picture(phase, specimen.pixel_um or camera_pixel_um)


def _scattered(
    grid: Grid, spacing_um: float, size_um: float, seed: int
) -> Iterator[tuple[float, float, np.random.Generator]]:
    """The sites of an endless jittered lattice that reach the grid, each with its own generator.

    Seeding by site makes an object the same from whichever grid it is seen.
    """
    reach_um = size_um + spacing_um
    rows, columns = (
        range(
            int((axis.min() - reach_um) // spacing_um), int((axis.max() + reach_um) // spacing_um)
        )
        for axis in (grid.y_um, grid.x_um)
    )
    jitter_um = max(spacing_um - size_um, 0.2 * spacing_um) / 2
    for row, column in product(rows, columns):
        random = np.random.default_rng([seed, row % 2**32, column % 2**32])
        dy, dx = random.uniform(-jitter_um, jitter_um, 2)
        yield row * spacing_um + dy, (column + row % 2 / 2) * spacing_um + dx, random


def _cell(
    y: NDArray[np.float64], x: NDArray[np.float64], random: np.random.Generator
) -> NDArray[np.float64]:
    """The thickness of one cell, about 1 at most, at coordinates in units of its radius."""
    angle = np.arctan2(y, x)
    waves = sum(
        random.uniform(0, 0.25 / order) * np.cos(order * angle + random.uniform(0, 2 * np.pi))
        for order in range(2, 6)
    )
    thickness = 0.68 * _dome(y / (1 + waves), x / (1 + waves), 1.5)
    nucleus_y, nucleus_x = random.uniform(-0.15, 0.15, 2)
    thickness += 0.27 * _dome((y - nucleus_y) / 0.36, (x - nucleus_x) / 0.44, 1.0)
    for granule_y, granule_x in random.uniform(-0.5, 0.5, (7, 2)):
        size = random.uniform(0.07, 0.12)
        thickness += 0.1 * _dome((y - granule_y) / size, (x - granule_x) / size, 1.5)
    return thickness * random.uniform(0.9, 1.0)


def _dome(y: NDArray[np.float64], x: NDArray[np.float64], power: float) -> NDArray[np.float64]:
    return np.maximum(1 - y**2 - x**2, 0) ** power


def _disc(y: NDArray[np.float64], x: NDArray[np.float64]) -> NDArray[np.float64]:
    return (y**2 + x**2 < 1).astype(float)


def _cut_gaussian(y: NDArray[np.float64], x: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.exp(-4.5 * (y**2 + x**2)) * _disc(y, x)
