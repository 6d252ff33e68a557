"""Reduced partition function ratios of isotopologues: the job, and its options."""

import re
from typing import Any

from pins_core import Component, InputError, provides, units
from pins_core.api import Job, Option, temperature_items

LEAST_ERROR = 1e-6  # of ln beta: finite differences of the surface leave about a tenth of it
MAX_SPECIES = 32  # each is a further call of the surface for every bead
N_IN_RANGE = 8  # temperatures: twice the terms of the fit to what anharmonicity adds
_OF_Q_ALONE = {"spin", "zero", "estimator", "solver", "ground_state", "prior", "box"}
_OF_Q_ALONE |= {"live", "steps", "runs"}


def _names(given: Any) -> str:
    items = given if isinstance(given, list | tuple) else [given]
    names = list(dict.fromkeys(re.findall(r"[^\s,;]+", " ".join(map(str, items)))))
    if not 0 < len(names) <= MAX_SPECIES:
        raise InputError(
            f"Give 1 to {MAX_SPECIES} isotopologues, as in --isotopologue 1H2-18O D2O."
        )
    return " ".join(names)


def _clumping_error(given: Any) -> float:
    if not LEAST_ERROR <= (error := units.parse_fraction(given, "--clumping-error")) < 1:
        raise InputError(f"--clumping-error needs 0.001permil or more, not {given}.")
    return error


def _implies(settings: Any, potential: Any) -> dict[str, Any]:
    return {"spin": "none", "zero": "minimum"} if "isotopologues" in settings.options else {}


def _temperatures(given: Any) -> Any:
    """A range without a step becomes temperatures that are even in 1 / T."""
    items = temperature_items(given)
    if len(items) != 1 or len(items[0]) != 2:
        return [":".join(map(str, item)) for item in items]
    first, last = items[0]
    if last <= first:
        raise InputError(f"A range must rise, as in -T 273:1273, not {first:g}:{last:g}.")
    step = (1 / last - 1 / first) / (N_IN_RANGE - 1)
    return [first, *(round(1 / (1 / first + k * step), 2) for k in range(1, N_IN_RANGE - 1)), last]


def prepare(in_file: dict[str, Any], given: dict[str, Any]) -> dict[str, Any]:
    """The paths are the parent's, so --isotopologue names the others."""
    for name in given.keys() & _OF_Q_ALONE:
        raise InputError(f"A ratio has no use for --{name.replace('_', '-')}; leave it out.")
    options: dict[str, Any] = {}
    for source in in_file, given:
        options |= {
            "isotopologues" if key == "isotopologue" else key: x for key, x in source.items()
        }
    options = {name: value for name, value in options.items() if name not in _OF_Q_ALONE}
    if options.get("states") == "bound":
        raise InputError("A ratio comes from paths, not from bound levels; leave --states out.")
    listed = {"isotopologues": _names(options.get("isotopologues", ()))}
    return options | listed | {"temperatures": _temperatures(options.get("temperatures", ()))}


RATIO = Job(
    "ratio",
    "pins_builtin.ratios.job:compute",
    prepare,
    lambda options: "isotopologues" in options,
    "pins_builtin.ratios.result:Ratios",
)
pins_jobs = provides(Component("ratio", RATIO, "ln beta of isotopologues"))
pins_commands = provides(Component("ratio", ".command:ratio", "Compute isotope fractionation"))
pins_options = provides(
    Component(
        "isotopologues",
        Option("NAMES", _names, "ratio", implies=_implies, least_error=LEAST_ERROR),
        "The same as --isotopologue.",
    ),
    Component(
        "clumping_error",
        Option("0.03permil", _clumping_error, "ratio"),
        "The target error of ln_clumping, in place of --error for the species that have it.",
    ),
)
