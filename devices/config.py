"""What a rig file says of each device."""

from itertools import pairwise
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeInt,
    PositiveFloat,
    PositiveInt,
    model_validator,
)

from devices.errors import SetupError

UNKNOWN_SHAPE = (0, 0)
Setting = bool | int | float | str
_DRIVERS_OF_KEY = {
    "device": ("micromanager",),
    "device_property": ("micromanager",),
    "device_axis": ("micromanager",),
    "group": ("micromanager",),
    "state_device": ("micromanager",),
    "pv": ("epics",),
    "source": ("ophyd",),
    "arguments": ("ophyd",),
    "image_key": ("ophyd",),
    "exposure_signal": ("ophyd",),
    "screen": ("monitor",),
}
_KEY_OF_DRIVER = {"epics": "pv", "ophyd": "source", "monitor": "screen"}


def same_setting(one: Any, other: Any) -> bool:
    """Hardware answers in text as often as not: "1.0000" is 1."""
    try:
        return float(one) == float(other)
    except (TypeError, ValueError):
        return str(one) == str(other)


class Config(BaseModel):
    """Frozen, finite and strict about keys, so that a misspelt one is never ignored."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class MicroManagerConfig(Config):
    """The Micro-Manager configuration file, and where to look for its device adapters."""

    config: Path
    adapter_paths: tuple[Path, ...] = ()


class DeviceConfig(Config):
    """`driver` says what stands behind the role.

    `device` is a Micro-Manager label. `source` is `module:name` or `file.py:name`: an ophyd
    object, or something that returns one when called with `arguments`.
    """

    drivers: ClassVar[tuple[str, ...]] = ("simulated", "micromanager", "ophyd")
    driver: str = "simulated"
    device: str | None = None
    source: str | None = Field(None, pattern=r"^.+:[\w.]+$")
    arguments: dict[str, Any] | None = None

    @model_validator(mode="after")
    def _keys_suit_the_driver(self) -> Self:
        if self.driver not in self.drivers:
            raise ValueError(f"driver '{self.driver}' is not one of {', '.join(self.drivers)}")
        for key, drivers in _DRIVERS_OF_KEY.items():
            if getattr(self, key, None) is not None and self.driver not in drivers:
                raise ValueError(f"{key} is for driver = '{drivers[0]}', not '{self.driver}'")
        if (needed := _KEY_OF_DRIVER.get(self.driver)) and getattr(self, needed) is None:
            raise ValueError(f"driver '{self.driver}' needs {needed}")
        return self


class SwitchConfig(DeviceConfig):
    """What has named states: a PV, or in Micro-Manager a `group` of presets or a state device."""

    pv: str | None = None
    device_property: str | None = None
    group: str | None = None
    state_device: str | None = None

    @model_validator(mode="after")
    def _has_one_selector(self) -> Self:
        if self.group and self.state_device:
            raise ValueError("give group or state_device, not both")
        return self


class LightConfig(SwitchConfig):
    """A light behind a shutter. Its spectrum and size are part of the optics.

    `channels` names lights that are lit in turn, in the order of the optics' `wavelength_nm`.
    """

    drivers = (*DeviceConfig.drivers, "epics", "none")
    settle_s: float = Field(0.0, ge=0)
    channels: tuple[str, ...] = ()
    open_state: Setting = 1
    closed_state: Setting = 0

    @model_validator(mode="after")
    def _channels_can_be_chosen(self) -> Self:
        has_selector = bool(self.group or self.state_device)
        if has_selector and not self.channels:
            raise ValueError("list the presets or states to use in channels")
        if self.channels and not has_selector and self.driver != "simulated":
            raise ValueError("channels need a Micro-Manager group or state_device to choose them")
        return self


class HolderConfig(SwitchConfig):
    """Empties the field for a flat. `change_s` is how long that takes, either way."""

    drivers = (*DeviceConfig.drivers, "epics", "manual")
    change_s: float = Field(1.0, ge=0)
    loaded_state: Setting = 1
    empty_state: Setting = 0


class AxisConfig(DeviceConfig):
    """What all axes share. Each kind names its distances in its own `unit`.

    A position is `direction * scale * reading + offset`, and the limits apply to positions. With
    a backlash, every move ends with at least that much travel in the direction of its sign. The
    speed serves to estimate durations, and the timeout unless that is given.
    """

    drivers = (*DeviceConfig.drivers, "epics", "manual")
    unit: ClassVar[str]
    least_tolerance: ClassVar[float]
    pv: str | None = None
    device_property: str | None = None
    device_axis: Literal["x", "y"] | None = None
    direction: Literal[1, -1] = 1
    scale: float = Field(1.0, gt=0)
    settle_s: float = Field(0.05, ge=0)
    timeout_s: float | None = Field(None, gt=0)

    def in_unit(self, key: str) -> Any:
        """The value of `offset`, `backlash` or `tolerance`."""
        return getattr(self, f"{key}_{self.unit}")

    @property
    def limits(self) -> tuple[float, float]:
        return self.in_unit("limits")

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
    least_tolerance = 1.0
    limits_um: tuple[float, float]
    speed_um_per_s: float = Field(1000.0, gt=0)
    offset_um: float = 0.0
    backlash_um: float = 0.0
    tolerance_um: PositiveFloat | None = None


class PiezoConfig(StageConfig):
    """Steps an interferometer's phase. A mirror at normal incidence adds twice its travel."""

    least_tolerance = 0.02
    path_per_travel: float = Field(2.0, gt=0)


class MountConfig(AxisConfig):
    """A rotation mount."""

    unit = "deg"
    least_tolerance = 0.2
    limits_deg: tuple[float, float] = (-360.0, 360.0)
    speed_deg_per_s: float = Field(90.0, gt=0)
    offset_deg: float = 0.0
    backlash_deg: float = 0.0
    tolerance_deg: PositiveFloat | None = None


class RetarderConfig(AxisConfig):
    """Sets the bias of a DIC microscope: a sliding prism, or a Senarmont compensator."""

    unit = "rad"
    least_tolerance = 0.02
    limits_rad: tuple[float, float] = (-3.2, 3.2)
    speed_rad_per_s: float = Field(5.0, gt=0)
    offset_rad: float = 0.0
    backlash_rad: float = 0.0
    tolerance_rad: PositiveFloat | None = None


class SlmConfig(DeviceConfig):
    """A spatial light modulator. Its output goes as the grey level to the power `gamma`.

    That output is intensity or, if `stroke_deg` is given, phase up to that stroke. A measured
    `response`, the output from 0 to 1 at evenly spaced grey levels, replaces `gamma`.
    """

    drivers = (*DeviceConfig.drivers, "monitor")
    screen: NonNegativeInt | str | None = None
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
        if self.driver == "monitor" and self.bit_depth != 8:
            raise ValueError("a monitor shows 8 bits: set bit_depth = 8")
        return self


class CameraConfig(DeviceConfig):
    """A sensor, and how it is read. `region` is top, left, height and width, before binning.

    Micro-Manager supplies the shape, colour and bit depth where they are left out.
    """

    shape: tuple[NonNegativeInt, NonNegativeInt] = UNKNOWN_SHAPE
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
    timeout_s: float = Field(10.0, gt=0, description="Beyond the exposure and the readout.")
    retakes: int = Field(2, ge=0, le=100, description="Of a dropped or stale frame.")
    discard_frames: int = Field(0, ge=0, description="Before each, for a camera that lags.")
    repeats_are_stale: bool = True
    image_key: str | None = None
    exposure_signal: str | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.saturation_counts <= self.offset_counts:
            raise ValueError("offset_counts and read_noise_e leave no range for light")
        if self.exposure_limits_s[0] > self.exposure_limits_s[1]:
            raise ValueError("give the shorter of exposure_limits_s first")
        if self.shape == UNKNOWN_SHAPE:
            if self.driver != "micromanager":
                raise ValueError("shape is missing")
            return self
        top, left, height, width = self.window
        if top + height > self.shape[0] or left + width > self.shape[1]:
            raise ValueError(f"region {list(self.window)} leaves the sensor, {list(self.shape)}")
        if min(height, width) < 8 * self.binning:
            raise ValueError("the region and binning leave under 8 pixels a side")
        return self

    @property
    def window(self) -> tuple[int, int, int, int]:
        """The region that is read, cut to whole bins."""
        if self.shape == UNKNOWN_SHAPE and not self.region:
            raise SetupError("the sensor's size is unknown until it connects: give [camera] shape")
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
