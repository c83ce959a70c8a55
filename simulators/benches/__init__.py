"""One module per simulated bench, and their register."""

from simulators.benches.microscope import MicroscopeScene

AnyScene = MicroscopeScene
