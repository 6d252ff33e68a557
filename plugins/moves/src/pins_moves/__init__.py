"""Registers the move sets `slice` and `galilean`, without importing them."""

from pins_core import Component, hookimpl


@hookimpl
def pins_moves() -> list[Component]:
    return [
        Component("slice", "pins_moves.slicing:Slice", "Slice sampling: every step moves"),
        Component("galilean", "pins_moves.galilean:Galilean", "Flights that bounce off the floor"),
    ]
