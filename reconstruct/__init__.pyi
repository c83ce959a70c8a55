from .errors import InputError as InputError
from .measurement import Measurement as Measurement
from .result import Result as Result
from .solving import solve as solve
