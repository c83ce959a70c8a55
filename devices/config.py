"""What a rig file says of each device."""

from itertools import pairwise
from typing import ClassVar, Literal, Self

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
    """A light behind a shutter. Its spectrum and size are part of the optics.

    `channels` names lights that are lit in turn, in the order of the optics' `wavelength_nm`.
    """

    settle_s: float = Field(0.0, ge=0)
    channels: tuple[str, ...] = ()


class HolderConfig(DeviceConfig):
    """Empties the field for a flat. `change_s` is how long that takes, either way."""

    change_s: float = Field(1.0, ge=0)


class AxisConfig(DeviceConfig):
    """What all axes share. Each kind names its limits and speed in its own `unit`.

    The speed serves to estimate durations.
    """

    unit: ClassVar[str]
    settle_s: float = Field(0.05, ge=0)

    @property
    def limits(self) -> tuple[float, float]:
        return getattr(self, f"limits_{self.unit}")

    @property
    def speed_per_s(self) -> float:
        return getattr(self, f"speed_{self.unit}_per_s")

    @model_validator(mode="after")
    def _limits_ascend(self) -> Self:
        if self.limits[0] >= self.limits[1]:
            raise ValueError("give the lower limit first")
        return self


class StageConfig(AxisConfig):
    """A linear axis."""

    unit = "um"
    limits_um: tuple[float, float]
    speed_um_per_s: float = Field(1000.0, gt=0)


class PiezoConfig(StageConfig):
    """Steps an interferometer's phase. A mirror at normal incidence adds twice its travel."""

    path_per_travel: float = Field(2.0, gt=0)


class MountConfig(AxisConfig):
    """A rotation mount."""

    unit = "deg"
    limits_deg: tuple[float, float] = (-360.0, 360.0)
    speed_deg_per_s: float = Field(90.0, gt=0)


class RetarderConfig(AxisConfig):
    """Sets the bias of a DIC microscope: a sliding prism, or a Senarmont compensator."""

    unit = "rad"
    limits_rad: tuple[float, float] = (-3.2, 3.2)
    speed_rad_per_s: float = Field(5.0, gt=0)


class SlmConfig(DeviceConfig):
    """A spatial light modulator. Its output goes as the grey level to the power `gamma`.

    That output is intensity or, if `stroke_deg` is given, phase up to that stroke. A measured
    `response`, the output from 0 to 1 at evenly spaced grey levels, replaces `gamma`.
    """

    shape: tuple[PositiveInt, PositiveInt]
    pitch_um: float = Field(8.0, gt=0)
    bit_depth: int = Field(8, ge=2, le=16)
    gamma: float = Field(1.0, gt=0)
    response: tuple[float, ...] | None = Field(None, min_length=2)
    stroke_deg: float | None = Field(None, gt=0)
    settle_s: float = Field(0.05, ge=0)

    @model_validator(mode="after")
    def _response_rises(self) -> Self:
        if self.response and any(low >= high for low, high in pairwise(self.response)):
            raise ValueError("response must rise with the grey level")
        return self


class CameraConfig(DeviceConfig):
    """A sensor, and how it is read. `region` is top, left, height and width, before binning."""

    shape: tuple[PositiveInt, PositiveInt]
    region: tuple[NonNegativeInt, NonNegativeInt, PositiveInt, PositiveInt] | None = None
    binning: int = Field(1, ge=1)
    colour: bool = False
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
    def image_shape(self) -> tuple[int, ...]:
        """`frame_shape`, after an axis of red, green and blue if the camera has colour."""
        return (3, *self.frame_shape) if self.colour else self.frame_shape

    @property
    def saturation_counts(self) -> float:
        """The lowest reading that a full well or the converter may have clipped."""
        full_e = self.full_well_e * self.binning**2 - 4 * self.read_noise_e
        well_counts = self.offset_counts + full_e / self.electrons_per_count
        return float(min(2**self.bit_depth - 1, int(well_counts)))
