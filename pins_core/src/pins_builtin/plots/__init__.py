"""Pictures of a stored result."""

from pins_core import Component, provides

pins_commands = provides(Component("plot", ".command:plot", "Draw a stored result"))
pins_plotters = provides(Component("matplotlib", ".interactive:Plotter", "For Result.plot"))
