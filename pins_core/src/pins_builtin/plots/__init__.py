"""Pictures of a stored result."""

from pins_core import Component, provides

pins_commands = provides(Component("plot", ".command:plot", "Draw a stored result"))
