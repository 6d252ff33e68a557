"""Registers the potential `h2o`, without importing it."""

from pins_core import Component, hookimpl


@hookimpl
def pins_potentials() -> list[Component]:
    return [Component("h2o", "pins_water.surface:potential", "Water, Partridge and Schwenke 1997")]
