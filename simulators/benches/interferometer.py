"""A two-beam interferometer whose reference is tilted, and stepped by a piezo or an SLM."""

from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy import fft

from simulators.grid import Grid
from simulators.optics import Optics, true_optics
from simulators.scene import Parts, Scene, State
from simulators.sensor import binned
from simulators.specimens.slide import ThinSpecimen, mount
from simulators.specimens.targets import Film

OVERSAMPLING = 3
MARGIN_PX = 16


class InterferometerScene(Scene):
    bench: Literal["interferometer"] = "interferometer"
    specimen: ThinSpecimen = Film()
    carrier: tuple[float, float] = Field((0.035, 0.11), description="Cycles per pixel, y and x.")
    visibility: float = Field(0.85, ge=0, le=1, description="Of the fringes, where it is best.")
    visibility_loss: float = Field(0.3, ge=0, le=1, description="Its share lost across the field.")
    curvature_rad: float = Field(0.0, description="The reference's phase error at the corners.")
    step_error: float = Field(0.0, gt=-1, description="By what share the piezo oversteps.")
    step_bow: float = Field(0.0, description="The piezo's error grows by this share per turn.")

    def build(self, parts: Parts) -> "Interferometer":
        return Interferometer(self, parts)


class Interferometer:
    """The specimen's wave passes the pupil and meets a reference of equal strength."""

    def __init__(self, scene: InterferometerScene, parts: Parts) -> None:
        self._scene, self._camera, self._devices = scene, parts.camera, parts.devices
        self._optics = true_optics(Optics, parts.optics, scene.optics)
        self._specimen = mount(scene.specimen, self._optics.specimen_pixel_um, parts.read_image)
        stated = parts.optics.get("carrier", "auto")
        self._carrier = (
            scene.carrier if stated == "auto" else np.divide(stated, parts.camera.binning)
        )
        self._beams = lru_cache(maxsize=1)(self._mix)

    def electrons_per_s(self, state: State) -> NDArray[np.floating]:
        steady, beat = self._beams(self._centre_um(state), state.loaded)
        fringes = (beat * np.exp(1j * self._step_rad(state))).real
        return self._optics.electrons_per_s * np.maximum(steady + fringes, 0)

    def truth(self, state: State, quantity: str) -> NDArray[np.floating] | None:
        if quantity != "phase":
            return None
        fine = self._specimen.render(self._grid(self._centre_um(state), 0), self._scene.seed)
        return binned(fine.imag, OVERSAMPLING * self._camera.binning)

    def _step_rad(self, state: State) -> float:
        turns = 0.0
        if piezo := self._devices.get("piezo"):
            turns = piezo.path_per_travel * state.at("piezo") * 1e3 / self._optics.wavelength_nm
            turns *= 1 + self._scene.step_error + self._scene.step_bow * turns
        if state.slm_output is not None:
            turns += state.slm_output.mean() * (self._devices["slm"].stroke_deg or 0) / 360
        return 2 * np.pi * turns

    def _mix(self, centre_um: tuple[float, float], loaded: bool) -> tuple[NDArray[Any], ...]:
        """Over each pixel, the mean of the two beams' intensity and of their complex beat."""
        scene, (top, left, height, width) = self._scene, self._camera.window
        y, x = (
            start - (whole - 1) / 2 + (np.arange(side * OVERSAMPLING) + 0.5) / OVERSAMPLING - 0.5
            for start, side, whole in zip(
                (top, left), (height, width), self._camera.shape, strict=True
            )
        )
        y = y[:, np.newaxis]
        wave = self._wave(centre_um) if loaded else np.ones((y.size, x.size), np.complex64)
        rows, columns = self._camera.shape
        reference_rad = 2 * np.pi * (self._carrier[0] * y + self._carrier[1] * x)
        reference_rad += scene.curvature_rad * 4 * (y**2 + x**2) / (rows**2 + columns**2)
        loss = scene.visibility_loss * (0.5 + 0.6 * x / columns - 0.4 * y / rows)
        beat = scene.visibility * (1 - loss) * wave * np.exp(1j * reference_rad)
        return binned((1 + np.abs(wave) ** 2) / 2, OVERSAMPLING), binned(beat, OVERSAMPLING)

    def _wave(self, centre_um: tuple[float, float]) -> NDArray[np.complex64]:
        grid = self._grid(centre_um, MARGIN_PX)
        wave = np.exp(self._specimen.render(grid, self._scene.seed))
        if self._optics.na is not None:
            fy, fx = (fft.fftfreq(count, grid.step_um) for count in grid.shape)
            cutoff = self._optics.na / (self._optics.wavelength_nm * 1e-3)
            wave = fft.ifft2(fft.fft2(wave) * (np.hypot(fy[:, np.newaxis], fx) < cutoff))
        margin = MARGIN_PX * OVERSAMPLING
        return wave[margin:-margin, margin:-margin]

    def _grid(self, centre_um: tuple[float, float], margin_px: int) -> Grid:
        rows, columns = ((side + 2 * margin_px) * OVERSAMPLING for side in self._camera.window[2:])
        return Grid((rows, columns), self._optics.specimen_pixel_um / OVERSAMPLING, centre_um)

    def _centre_um(self, state: State) -> tuple[float, float]:
        return state.centre_um(self._camera, self._optics.specimen_pixel_um)
