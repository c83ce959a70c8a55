"""What every simulated bench has in common."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from devices.config import CameraConfig, Config

ImageReader = Callable[[Path], NDArray[Any]]


@dataclass(frozen=True)
class State:
    """Where the devices really are. `positions` is keyed by role; an absent axis is at zero."""

    positions: Mapping[str, float]
    loaded: bool

    def at(self, role: str) -> float:
        return self.positions.get(role, 0.0)

    def centre_um(self, camera: CameraConfig, pixel_um: float) -> tuple[float, float]:
        """The `(y, x)` on the specimen that the middle of the camera's region sees."""
        top, left, height, width = camera.window
        return (
            self.at("stage_y") + (top + (height - camera.shape[0]) / 2) * pixel_um,
            self.at("stage_x") + (left + (width - camera.shape[1]) / 2) * pixel_um,
        )


class Bench(Protocol):
    """Optics and a specimen. Images cover the camera's region, before binning."""

    def electrons_per_s(self, state: State) -> NDArray[np.floating]:
        """The light on each pixel while the shutter is open."""

    def truth(self, state: State, quantity: str) -> NDArray[np.floating]:
        """What a perfect reconstruction of `quantity` would give."""


class Scene(Config):
    """A rig's `[simulation]` table. Each bench adds its `bench` name and its specimen."""

    seed: int = Field(0, ge=0)
    real_time: bool = False
    stage_step_um: float = Field(0.0, ge=0)
    ringing_s: float = Field(0.002, gt=0)
    shading: float = Field(0.0, ge=0, lt=1, description="Light lost in the dimmest corner.")
    pixel_spread: float = Field(0.0, ge=0, description="Relative rms of the pixels' sensitivity.")
    dead_pixels: float = Field(0.0, ge=0, lt=1, description="Their share of the sensor.")
    optics: dict[str, Any] = Field(default_factory=dict, description="Where the rig is mistaken.")

    def build(
        self, optics: Mapping[str, Any], camera: CameraConfig, read_image: ImageReader
    ) -> Bench:
        raise NotImplementedError
