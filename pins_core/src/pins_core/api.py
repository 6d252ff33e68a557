"""What plugins may use beyond the names of `pins_core`, as listed in api.pyi. It is provisional."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub("pins_core", __file__)
