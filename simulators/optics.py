"""The true optics of a simulated bench."""

from typing import Literal

from pydantic import Field

from devices.config import Config


class Optics(Config):
    """Names and meanings are those of a rig's `[optics]` table."""

    wavelength_nm: float = Field(gt=0)
    pixel_um: float = Field(gt=0)
    magnification: float = Field(1.0, gt=0)
    na: float | None = Field(None, gt=0)
    medium_index: float = Field(1.0, ge=1)
    bandwidth_nm: float = Field(0.0, ge=0)
    illumination_na: float = Field(0.0, ge=0)
    z_side: Literal["specimen", "camera"] = "specimen"
    tilt_mrad: tuple[float, float] = (0.0, 0.0)
    electrons_per_s: float = Field(1e5, gt=0)

    @property
    def specimen_pixel_um(self) -> float:
        return self.pixel_um / self.magnification
