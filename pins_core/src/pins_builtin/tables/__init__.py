"""Q and the thermochemistry over a range of temperatures: the job, and its options."""

import re
from collections.abc import Iterable
from typing import Any

from pins_core import Component, InputError, provides, units
from pins_core.api import Job, Option

pins_commands = provides(Component("table", ".command:table", "Tabulate Q, Cp, S and H"))
pins_options = provides(
    Component("spacing", Option("K", units.parse_kelvin, "table"), "The step of the grid.  [1]"),
    Component(
        "species",
        Option("NAME", job="table", of_molecule=True),
        "The name in the Cantera files.  [the formula]",
    ),
    Component(
        "formation_enthalpy",
        Option("ENERGY", job="table", of_molecule=True),
        'At 298.15 K, for the Cantera files, as in "-45.6 kJ/mol".  [0]',
    ),
)


def claims(options: dict[str, Any]) -> bool:
    has_own = any(option.name in options for option in pins_options())
    return has_own or str(options.get("temperatures")).count(":") == 1


def prepare(in_file: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """The range becomes two temperatures. Its step yields to --spacing, but not to a file's."""
    first, last, step = _parse_range((in_file | given).get("temperatures"))
    spacing = {"spacing": step} if step else {}
    options = in_file | spacing | given if "temperatures" in given else spacing | in_file | given
    return options | {"temperatures": (first, last)}


def _parse_range(given: Any) -> tuple[float, float, float | None]:
    """The ends of a table and its spacing, from "first:last", "first:last:step" or two numbers."""
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    text = re.sub(r"\s*:\s*", ":", " ".join(str(item) for item in items if item is not None))
    parts = text.split(":") if ":" in text else re.findall(r"[^\s,]+(?: ?K)?", text)
    if len(parts) not in ((2, 3) if ":" in text else (2,)):
        raise InputError(f"A table needs one range, as in -T 200:3000, not {text or 'none'}.")
    first, last, *step = map(units.parse_kelvin, parts)
    if last <= first:
        raise InputError(f"A table's range must rise, as in -T 200:3000, not {text}.")
    return first, last, step[0] if step else None


TABLE = Job("table", "pins_builtin.tables.job:compute", prepare, claims)
pins_jobs = provides(Component("table", TABLE, "Q and thermochemistry on a grid"))
