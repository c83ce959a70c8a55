"""Every time point, position and slice of an input, solved in this process or on Dask workers."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
