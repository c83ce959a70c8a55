"""One module per simulated bench, and their register."""

from typing import Annotated

from pydantic import Field

from simulators.benches.deflectometer import DeflectometerScene
from simulators.benches.dic import DicScene
from simulators.benches.interferometer import InterferometerScene
from simulators.benches.microscope import MicroscopeScene

AnyScene = Annotated[
    MicroscopeScene | InterferometerScene | DicScene | DeflectometerScene,
    Field(discriminator="bench"),
]
