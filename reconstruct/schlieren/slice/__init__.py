"""One slice from its sinogram, in pixel units."""

from .geometry import Geometry
from .problem import SliceResult
from .solving import solve_slice

__all__ = ["Geometry", "SliceResult", "solve_slice"]
