"""Surfaces that users describe in a TOML file, without a package."""

from pins_core.surface_files.batching import per_geometry
from pins_core.surface_files.file import Loader, SurfaceFile
from pins_core.surface_files.load import load_surface

__all__ = ["Loader", "SurfaceFile", "load_surface", "per_geometry"]
