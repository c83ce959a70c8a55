"""One module per simulated bench, and their register."""

from typing import Annotated

from pydantic import Field

from simulators.benches.interferometer import InterferometerScene
from simulators.benches.microscope import MicroscopeScene

AnyScene = Annotated[MicroscopeScene | InterferometerScene, Field(discriminator="bench")]
