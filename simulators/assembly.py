"""Simulated devices joined to a bench."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from devices.config import AxisConfig
from simulators.clock import Clock
from simulators.hardware import (
    SimulatedAxis,
    SimulatedCamera,
    SimulatedHolder,
    SimulatedLight,
    SimulatedSlm,
)
from simulators.imperfections import pixel_response
from simulators.scene import Parts, Scene, State


class SimulatedHardware:
    """The camera sees the bench as the devices really leave it, whatever they were told."""

    def __init__(self, scene: Scene, parts: Parts) -> None:
        self._scene = scene
        self._bench = scene.build(parts)
        self._response = pixel_response(scene, parts.camera)
        self._flicker = np.random.default_rng([scene.seed, 2])
        self.clock = clock = Clock(real_time=scene.real_time)
        self.camera = SimulatedCamera(
            parts.camera, self._electrons_per_s, scene.seed, clock, name="camera"
        )
        self.light = SimulatedLight(parts.devices["light"], clock, name="light")
        self.axes = {
            role: SimulatedAxis(config, scene, clock, name=role)
            for role, config in parts.devices.items()
            if isinstance(config, AxisConfig)
        }
        holder, slm = parts.devices.get("holder"), parts.devices.get("slm")
        self.holder = SimulatedHolder(holder, clock, name="holder") if holder else None
        self.slm = SimulatedSlm(slm, scene, clock, name="slm") if slm else None

    def truth(self, quantity: str, moves: Mapping[str, float]) -> NDArray[np.float32] | None:
        """The specimen as it would lie after `moves`."""
        state = self._state()
        truth = self._bench.truth(replace(state, positions={**state.positions, **moves}), quantity)
        return None if truth is None else truth.astype(np.float32, copy=False)

    def _state(self) -> State:
        return State(
            positions={role: axis.position for role, axis in self.axes.items()},
            loaded=self.holder is None or self.holder.loaded.get(),
            channel=self.light.channel.get(),
            slm_output=self.slm.output() if self.slm else None,
        )

    def _electrons_per_s(self) -> NDArray[np.floating]:
        if not self.light.on.get():
            return np.zeros_like(self._response)
        brightness = max(self._flicker.normal(1, self._scene.flicker), 0)
        return self._bench.electrons_per_s(self._state()) * (brightness * self._response)
