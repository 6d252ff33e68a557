"""For the author of a surface: `pins check`, `pins new` and the conformance kit."""

from pins_core import Component, provides

pins_commands = provides(
    Component("check", ".commands:check", "Find the wells and the faults of a surface"),
    Component("new", ".commands:new", "Write a plugin package for a potential"),
)
