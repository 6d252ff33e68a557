"""Q and the thermochemistry over a range of temperatures: the job, and its options."""

from typing import Any

from pins_core import Component, InputError, provides, units
from pins_core.api import Job, Option, temperature_items

UNEVEN = 1e-3  # of a step: a grid in single precision misses its places by less
MOST_QUOTED = 4  # temperatures in a message

pins_commands = provides(Component("table", ".command:table", "Tabulate Q, Cp, S and H"))
pins_options = provides(
    Component("spacing", Option("K", units.parse_kelvin, "table"), "The step of the grid.  [1]"),
    Component(
        "species",
        Option("NAME", job="table", of_molecule=True),
        "The name in a mechanism.  [the formula]",
    ),
    Component(
        "formation_enthalpy",
        Option("ENERGY", job="table", of_molecule=True),
        'At 298.15 K, for a mechanism, as in "-45.6 kJ/mol".  [0]',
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
    """The ends of a table and its spacing: from a range, the two ends, or an even grid."""
    items = temperature_items(given, comma_parts=True)
    values = [each for item in items for each in item]
    shown = (":".join(f"{each:g}" for each in item) for item in items[:MOST_QUOTED])
    text = " ".join(shown) + " ..." * (len(items) > MOST_QUOTED)
    is_grid = len(items) == len(values) > 2
    if is_grid:
        step = (values[-1] - values[0]) / (len(values) - 1)
        if any(abs(t - values[0] - k * step) > UNEVEN * abs(step) for k, t in enumerate(values)):
            raise InputError(
                f"A table needs one range with even steps, as in -T 200:3000:100, not {text}. "
                "`pins run` takes any temperatures."
            )
        values = [values[0], values[-1], round(step, 12)]
    elif not (len(values) == 2 or (len(items), len(values)) == (1, 3)):
        raise InputError(f"A table needs one range, as in -T 200:3000, not {text or 'none'}.")
    if values[1] <= values[0]:
        raise InputError(f"A table's range must rise, as in -T 200:3000, not {text}.")
    return values[0], values[1], values[2] if values[2:] else None


TABLE = Job("table", "pins_builtin.tables.job:compute", prepare, claims)
pins_jobs = provides(Component("table", TABLE, "Q and thermochemistry on a grid"))
