"""Surfaces that users describe in a TOML file, without a package."""

from pins_core import Component, provides

pins_readers = provides(
    Component("surface-file", ".load:SurfaceFileReader", "A TOML file that names a routine"),
    Component(
        "isotopologue", ".isotopologues:IsotopologueReader", "HDO and the like, as a surface"
    ),
)
pins_loaders = provides(Component("python", ".python:PythonLoader", "Surfaces in .py files"))
