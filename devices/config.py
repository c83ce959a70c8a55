"""What a rig file says of each device."""

from typing import Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    model_validator,
)


class Config(BaseModel):
    """Frozen, finite and strict about keys, so that a misspelt one is never ignored."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class DeviceConfig(Config):
    """`driver` says what stands behind the role."""

    driver: Literal["simulated"] = "simulated"


class LightConfig(DeviceConfig):
    """A light behind a shutter. Its spectrum and size are part of the optics."""

    settle_s: float = Field(0.0, ge=0)


class HolderConfig(DeviceConfig):
    """Empties the field for a flat. `change_s` is how long that takes, either way."""

    change_s: float = Field(1.0, ge=0)


class StageConfig(DeviceConfig):
    """A linear axis. `speed_um_per_s` serves to estimate durations."""

    limits_um: tuple[float, float]
    speed_um_per_s: float = Field(1000.0, gt=0)
    settle_s: float = Field(0.05, ge=0)

    @model_validator(mode="after")
    def _limits_ascend(self) -> Self:
        if self.limits_um[0] >= self.limits_um[1]:
            raise ValueError("give the lower limit first")
        return self


class CameraConfig(DeviceConfig):
    """A sensor, and how it is read. `region` is top, left, height and width, before binning."""

    shape: tuple[PositiveInt, PositiveInt]
    region: tuple[NonNegativeInt, NonNegativeInt, PositiveInt, PositiveInt] | None = None
    binning: int = Field(1, ge=1)
    bit_depth: int = Field(16, ge=8, le=16)
    electrons_per_count: float = Field(1.0, gt=0)
    read_noise_e: float = Field(0.0, ge=0)
    offset_counts: float = Field(0.0, ge=0)
    full_well_e: float = Field(30000.0, gt=0)
    exposure_limits_s: tuple[PositiveFloat, PositiveFloat] = (1e-5, 10.0)
    readout_s: float = Field(0.01, ge=0)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        top, left, height, width = self.window
        if top + height > self.shape[0] or left + width > self.shape[1]:
            raise ValueError(f"region {list(self.window)} leaves the sensor, {list(self.shape)}")
        if min(height, width) < 8 * self.binning:
            raise ValueError("the region and binning leave under 8 pixels a side")
        if self.saturation_counts <= self.offset_counts:
            raise ValueError("offset_counts and read_noise_e leave no range for light")
        if self.exposure_limits_s[0] > self.exposure_limits_s[1]:
            raise ValueError("give the shorter of exposure_limits_s first")
        return self

    @property
    def window(self) -> tuple[int, int, int, int]:
        """The region that is read, cut to whole bins."""
        top, left, height, width = self.region or (0, 0, *self.shape)
        return top, left, height - height % self.binning, width - width % self.binning

    @property
    def frame_shape(self) -> tuple[int, int]:
        return self.window[2] // self.binning, self.window[3] // self.binning

    @property
    def saturation_counts(self) -> float:
        """The lowest reading that a full well or the converter may have clipped."""
        full_e = self.full_well_e * self.binning**2 - 4 * self.read_noise_e
        well_counts = self.offset_counts + full_e / self.electrons_per_count
        return float(min(2**self.bit_depth - 1, int(well_counts)))
