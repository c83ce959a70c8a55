"""Phase from differential interference contrast at several shear angles."""

import lazy_loader

# The public names are in __init__.pyi, and load on first use so that `--help` stays quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
