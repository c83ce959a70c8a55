"""A camera that takes one frame per trigger."""

import time
from typing import Any

import numpy as np
from numpy.typing import NDArray
from ophyd import Component, Device
from ophyd.status import Status

from devices.config import CameraConfig
from devices.errors import DeviceError, SetupError
from devices.signals import HardwareSignal, in_background


class Camera(Device):
    """Puts each frame in its event, under `<name>_image`.

    A driver supplies `_expose`, `_read_exposure_s` and `_write_exposure_s`.
    """

    exposure_s = Component(HardwareSignal, kind="normal")

    def __init__(self, config: CameraConfig, *, name: str) -> None:
        super().__init__(name=name)
        self.config = config
        self.image_key = f"{name}_image"
        self.dtype = np.dtype(np.uint8 if config.bit_depth <= 8 else np.uint16)
        self._latest: dict[str, Any] | None = None

    def check_exposure(self, exposure_s: float) -> None:
        shortest, longest = self.config.exposure_limits_s
        if not shortest <= exposure_s <= longest:
            raise SetupError(
                f"{self.name} cannot expose for {exposure_s:g} s: its range is {shortest:g} to "
                f"{longest:g} s. Change --exposure-s or the brightness"
            )

    def trigger(self) -> Status:
        self._latest = None

        def expose() -> None:
            self._latest = {"value": self._expose(), "timestamp": time.time()}

        return in_background(self, expose)

    def read(self) -> dict[str, dict[str, Any]]:
        if self._latest is None:
            raise DeviceError(f"{self.name} has no frame to read: trigger it first")
        return {**super().read(), self.image_key: self._latest}

    def describe(self) -> dict[str, dict[str, Any]]:
        image = {
            "source": self.name,
            "dtype": "array",
            "dtype_numpy": self.dtype.str,
            "shape": list(self.config.image_shape),
        }
        return {**super().describe(), self.image_key: image}

    def _expose(self) -> NDArray[Any]:
        """Take a frame, in an array of its own: documents hold it without copying."""
        raise NotImplementedError

    def _read_exposure_s(self) -> float:
        raise NotImplementedError

    def _write_exposure_s(self, exposure_s: float) -> None:
        raise NotImplementedError
