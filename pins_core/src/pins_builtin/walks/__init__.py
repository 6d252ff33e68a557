"""The move sets that need no gradient."""

from pins_core import Component, provides

pins_moves = provides(
    Component("walk", ".moves:Walk", "A random walk in all coordinates, as in the paper"),
    Component("pcn", ".moves:CrankNicolson", "Preconditioned Crank-Nicolson"),
)
