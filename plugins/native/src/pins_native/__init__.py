"""Registers the loader of Fortran, C and C++ surfaces, without importing it."""

from pins_core import Component, hookimpl


@hookimpl
def pins_loaders() -> list[Component]:
    summary = "Surfaces in Fortran, C, C++ or a shared library"
    return [Component("native", "pins_native.loader:NativeLoader", summary)]
