"""Simulated devices joined to a bench."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from devices.config import CameraConfig, HolderConfig, LightConfig, StageConfig
from simulators.clock import Clock
from simulators.hardware import SimulatedAxis, SimulatedCamera, SimulatedHolder, SimulatedLight
from simulators.imperfections import pixel_response
from simulators.scene import ImageReader, Scene, State


class SimulatedHardware:
    """The camera sees the bench as the added devices really leave it, whatever they were told."""

    def __init__(
        self, scene: Scene, optics: Mapping[str, Any], camera: CameraConfig, read_image: ImageReader
    ) -> None:
        self._scene = scene
        self._bench = scene.build(optics, camera, read_image)
        self._response = pixel_response(scene, camera)
        self._axes: dict[str, SimulatedAxis] = {}
        self._light: SimulatedLight | None = None
        self._holder: SimulatedHolder | None = None
        self.clock = Clock(real_time=scene.real_time)
        self.camera = SimulatedCamera(
            camera, self._electrons_per_s, scene.seed, self.clock, name="camera"
        )

    def add_axis(self, role: str, config: StageConfig) -> SimulatedAxis:
        self._axes[role] = SimulatedAxis(config, self._scene, self.clock, name=role)
        return self._axes[role]

    def add_light(self, config: LightConfig) -> SimulatedLight:
        self._light = SimulatedLight(config, self.clock, name="light")
        return self._light

    def add_holder(self, config: HolderConfig) -> SimulatedHolder:
        self._holder = SimulatedHolder(config, self.clock, name="holder")
        return self._holder

    def truth(self, quantity: str) -> NDArray[np.float32]:
        return self._bench.truth(self._state(), quantity).astype(np.float32)

    def _state(self) -> State:
        return State(
            positions={role: axis.position for role, axis in self._axes.items()},
            loaded=self._holder is None or self._holder.loaded.get(),
        )

    def _electrons_per_s(self) -> NDArray[np.floating]:
        if self._light is None or not self._light.on.get():
            return np.zeros_like(self._response)
        return self._bench.electrons_per_s(self._state()) * self._response
