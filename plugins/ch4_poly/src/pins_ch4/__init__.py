"""Registers the potential `ch4`, without importing it."""

from pins_core import Component, hookimpl


@hookimpl
def pins_potentials() -> list[Component]:
    summary = "Methane, Owens et al. 2016"
    return [Component("ch4", "pins_ch4.surface:potential", summary, aliases=("methane",))]
