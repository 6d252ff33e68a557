"""Registers the potential `nh3`, without importing it."""

from pins_core import Component, hookimpl


@hookimpl
def pins_potentials() -> list[Component]:
    return [Component("nh3", "pins_nh3.surface:potential", "Ammonia, Yurchenko et al. 2011")]
