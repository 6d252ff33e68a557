"""The table of the paper that introduced the method, beside our own values."""

from pins_core import Component, provides

pins_commands = provides(
    Component("reproduce", ".command:reproduce", "Print the paper's table beside our values")
)
