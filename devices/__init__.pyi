from .axis import Axis as Axis
from .camera import Camera as Camera
from .errors import DeviceError as DeviceError
from .errors import SetupError as SetupError
from .holder import Holder as Holder
from .light import Light as Light
from .slm import Pattern as Pattern
from .slm import Slm as Slm
