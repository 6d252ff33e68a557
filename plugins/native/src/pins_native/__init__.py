"""Registers the loader of Fortran and C surfaces, without importing it."""

from pins_core import Component, hookimpl


@hookimpl
def pins_loaders() -> list[Component]:
    summary = "Surfaces in Fortran, in C or in a shared library"
    return [Component("native", "pins_native.loader:NativeLoader", summary)]
