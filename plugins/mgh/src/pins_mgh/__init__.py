"""Registers the potential `mgh`, without importing it."""

from pins_core import Component, hookimpl


@hookimpl
def pins_potentials() -> list[Component]:
    return [Component("mgh", "pins_mgh.surface:potential", "MgH, Henderson et al. 2013")]
