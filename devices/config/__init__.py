"""What a rig file says of each device."""

from devices.config.axes import AxisConfig as AxisConfig
from devices.config.axes import MountConfig as MountConfig
from devices.config.axes import PiezoConfig as PiezoConfig
from devices.config.axes import RetarderConfig as RetarderConfig
from devices.config.axes import StageConfig as StageConfig
from devices.config.base import Config as Config
from devices.config.base import DeviceConfig as DeviceConfig
from devices.config.base import MicroManagerConfig as MicroManagerConfig
from devices.config.base import Setting as Setting
from devices.config.base import same_setting as same_setting
from devices.config.imaging import UNKNOWN_SHAPE as UNKNOWN_SHAPE
from devices.config.imaging import CameraConfig as CameraConfig
from devices.config.imaging import SlmConfig as SlmConfig
from devices.config.switches import HolderConfig as HolderConfig
from devices.config.switches import LightConfig as LightConfig
from devices.config.switches import SwitchConfig as SwitchConfig
