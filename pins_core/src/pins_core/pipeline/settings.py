"""The options of a calculation, as the user gave them, checked."""

import math
import operator
import os
import re
import secrets
from collections.abc import Iterable
from dataclasses import dataclass, fields
from difflib import get_close_matches
from typing import Any

from pins_core import units
from pins_core.errors import InputError

MIN_TEMPERATURE, MAX_TEMPERATURE = 50.0, 50_000.0
MAX_TEMPERATURES = 1000
MIN_ERROR, MAX_ERROR = 1e-5, 0.5
MAX_TABLE_ROWS = 100_000
TABLE_OPTIONS = ("spacing", "species", "formation_enthalpy")
CHOICES = {
    "spin": ("full", "astro", "none"),
    "zero": ("ground", "minimum"),
    "states": ("interacting", "bound", "confined"),
    "shrinkage": ("unbiased", "paper"),
}
RANGES = {
    "beads": (1, 4096),
    "live": (2, 10**6),
    "steps": (1, 10**6),
    "runs": (1, 10**5),
    "batch": (1, 10**6),
    "walkers": (1, 10**6),
    "workers": (1, 1024),
    "seed": (0, 2**64 - 1),
    "max_calls": (1, 10**16),
}


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _kelvin(text: object) -> float:
    value, unit = units.split_quantity(text)
    if not 0 < value < math.inf or unit.upper() not in ("", "K"):
        raise InputError(f"A temperature must be a positive number of kelvin, not {text}.")
    return value


def parse_temperatures(given: Any) -> tuple[float, ...]:
    """From numbers, and ranges written "first:last:step"."""
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    found: list[float] = []
    for item in re.findall(r"\S+(?: ?K)?", " ".join(map(str, items))):
        first, *rest = map(_kelvin, item.rstrip(",").split(":"))
        if rest and (len(rest) != 2 or rest[0] < first):
            raise InputError(f"Write a range as first:last:step, as in 300:3000:100, not {item}.")
        count = (rest[0] - first) / rest[1] + 1 + 1e-9 if rest else 1
        if len(found) + count >= MAX_TEMPERATURES + 1:
            raise InputError(
                f"At most {MAX_TEMPERATURES} temperatures go in a run; use `pins table` for a grid."
            )
        found += [round(first + k * rest[1], 9) for k in range(int(count))] if rest else [first]
    if not found:
        raise InputError("No temperature is given; add some, as in -T 300 1000.")
    for temperature in found:
        if not MIN_TEMPERATURE <= temperature <= MAX_TEMPERATURE:
            why = "nuclear exchange, which it leaves out" if temperature < MIN_TEMPERATURE else None
            raise InputError(
                f"{temperature:g} K is outside the method's range; choose {MIN_TEMPERATURE:g} to "
                f"{MAX_TEMPERATURE:g} K." + (f" Below that, Q depends on {why}." if why else "")
            )
    return tuple(found)


def parse_range(given: Any) -> tuple[float, float, float | None]:
    """The ends of a table and its spacing, from "first:last", "first:last:step" or two numbers."""
    items = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    text = re.sub(r"\s*:\s*", ":", " ".join(str(item) for item in items if item is not None))
    parts = text.split(":") if ":" in text else re.findall(r"[^\s,]+(?: ?K)?", text)
    if len(parts) not in ((2, 3) if ":" in text else (2,)):
        raise InputError(f"A table needs one range, as in -T 200:3000, not {text or 'none'}.")
    first, last = parse_temperatures([_kelvin(part) for part in parts[:2]])
    if last <= first:
        raise InputError(f"A table's range must rise, as in -T 200:3000, not {text}.")
    return first, last, _kelvin(parts[2]) if parts[2:] else None


def _whole(name: str, value: Any) -> int:
    low, high = RANGES[name]
    try:
        exact = hasattr(value, "__index__") or str(value).isdigit()
        number = int(value) if exact or float(value).is_integer() else None
    except (TypeError, ValueError):
        number = None
    if number is None or isinstance(value, bool) or not low <= number <= high:
        raise InputError(f"{flag(name)} needs a whole number from {low} to {high}, not {value}.")
    return operator.index(number)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Every option of `pins run`. Components are names or objects; None means automatic."""

    potential: Any
    temperatures: Any
    error: Any = None
    beads: int | None = None
    spin: str = "full"
    zero: str = "ground"
    states: str | None = None
    wall: str | None = None
    isotopologue: str | None = None
    sampler: Any = "nested"
    prior: Any = "guided"
    moves: Any = None
    estimator: Any = "partition"
    solver: Any = "radial"
    backend: Any = None
    live: int | None = None
    steps: int | None = None
    runs: int | None = None
    box: str | None = None
    batch: int | None = None
    walkers: int | None = None
    shrinkage: str = "unbiased"
    workers: int | None = None
    seed: int = None  # type: ignore[assignment]  # drawn if not given
    max_time: Any = None
    max_calls: int | None = None
    spacing: Any = None
    species: str | None = None
    formation_enthalpy: str | None = None
    out: Any = None
    overwrite: bool = False

    @classmethod
    def of(cls, **options: Any) -> "Settings":
        """From keywords, of which None stands for the default."""
        known = [field.name for field in fields(cls)]
        for name in options:
            if name not in known:
                near = get_close_matches(name, known) or known
                raise InputError(f"There is no option {name!r}; did you mean {', '.join(near)}?")
        given = {name: value for name, value in options.items() if value is not None}
        if "potential" not in given:
            raise InputError("No surface is given; name one, or a surface file.")
        return cls(**{"temperatures": (), **given})

    def __post_init__(self) -> None:
        def put(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        put("temperatures", parse_temperatures(self.temperatures))
        put("seed", secrets.randbelow(2**32) if self.seed is None else self.seed)
        for name in RANGES:
            if getattr(self, name) is not None:
                put(name, _whole(name, getattr(self, name)))
        for name, choices in CHOICES.items():
            if (value := getattr(self, name)) is not None:
                if str(value).lower() not in choices:
                    raise InputError(f"{flag(name)} is one of {', '.join(choices)}, not {value!r}.")
                put(name, value.lower())
        if self.error is not None:
            put("error", units.parse_fraction(self.error, "--error"))
            if not MIN_ERROR <= self.error <= MAX_ERROR:
                raise InputError(
                    f"--error must lie between {MIN_ERROR:.3%} and {MAX_ERROR:.0%}, as in 0.1%; "
                    f"it is {100 * self.error:g}%."
                )
        if self.max_time is not None:
            put("max_time", units.parse_duration(self.max_time, "--max-time"))
        if self.spacing is not None:
            put("spacing", _kelvin(self.spacing))
        if self.out is not None:
            put("out", os.fspath(self.out))
        for length in (self.wall_bohr, self.box_bohr):
            if length is not None and not 0.1 <= length <= 1000:
                raise InputError("--wall and --box must lie between 0.1 and 1000 bohr.")
        self._check_combinations()

    def _check_combinations(self) -> None:
        if self.fixed_effort and self.error is not None:
            raise InputError(
                "--live, --steps and --runs fix the effort; leave them or --error out."
            )
        if not self.fixed_effort and (self.batch or self.walkers or self.shrinkage != "unbiased"):
            raise InputError("--batch, --walkers and --shrinkage need a fixed effort; add --live.")
        if self.batch and self.batch >= (self.live or 1000):
            raise InputError("--batch must be smaller than --live.")

    @property
    def fixed_effort(self) -> bool:
        return bool(self.live or self.steps or self.runs)

    @property
    def target(self) -> float:
        """The relative error aimed at. With a fixed effort it only sets the beads."""
        return float(self.error or 1e-3)

    @property
    def call_budget(self) -> float:
        """For each temperature."""
        return self.max_calls or 2e10 * max((1e-3 / self.target) ** 2, 1)

    @property
    def wall_bohr(self) -> float | None:
        return None if self.wall is None else units.parse_length(self.wall, "--wall")

    @property
    def box_bohr(self) -> float | None:
        return None if self.box is None else units.parse_length(self.box, "--box")
