"""Simulated devices joined to a bench."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from devices.config import CameraConfig, LightConfig, StageConfig
from simulators.clock import Clock
from simulators.hardware import SimulatedAxis, SimulatedCamera, SimulatedLight
from simulators.scene import ImageReader, Scene, State


class SimulatedHardware:
    """The camera sees the bench as the other devices really leave it, whatever they were told."""

    def __init__(
        self,
        scene: Scene,
        optics: Mapping[str, Any],
        camera: CameraConfig,
        light: LightConfig,
        axes: Mapping[str, StageConfig],
        read_image: ImageReader,
    ) -> None:
        self._bench = scene.build(optics, camera, read_image)
        self.clock = clock = Clock(real_time=scene.real_time)
        self.axes = {role: SimulatedAxis(axes[role], scene, clock, name=role) for role in axes}
        self.light = SimulatedLight(light, clock, name="light")
        self.camera = SimulatedCamera(
            camera, self._electrons_per_s, scene.seed, clock, name="camera"
        )

    def truth(self) -> NDArray[np.float32]:
        return self._bench.truth(self._state()).astype(np.float32)

    def _state(self) -> State:
        return State({role: axis.position for role, axis in self.axes.items()})

    def _electrons_per_s(self) -> NDArray[np.floating]:
        if not self.light.on.get():
            return np.zeros(self.camera.config.window[2:])
        return self._bench.electrons_per_s(self._state())
