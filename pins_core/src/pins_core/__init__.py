"""PINS: quantum partition functions by path-integral nested sampling.

The public API is listed in __init__.pyi. Its names are imported on first use, so that finding
plugins costs no NumPy and no Numba.
"""

import lazy_loader

__version__ = "0.1.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
