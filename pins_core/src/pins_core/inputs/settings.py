"""The options of a calculation, as the user gave them, checked."""

import operator
import os
import re
import secrets
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from difflib import get_close_matches
from typing import Any

from pins_core import units
from pins_core.errors import InputError
from pins_core.registry import installed, resolve
from pins_core.temperatures import HOTTEST, temperature_items

MIN_TEMPERATURE, MAX_TEMPERATURE = 1.0, HOTTEST  # K: the first is where databases begin
MAX_TEMPERATURES = 1000  # each is an integral of its own
MIN_ERROR, MAX_ERROR = 1e-5, 0.5  # the normal variates are good to 5e-6
DEFAULT_ERROR = 1e-3
LIKELY_PERCENT = 0.1  # a bare target from here up was more likely meant in per cent
DEFAULT_LIVE, DEFAULT_STEPS, DEFAULT_RUNS = 1000, 200, 20  # once the effort is fixed
CALL_BUDGET = 2e10  # for one temperature at the default error: minutes on a compiled surface
SHORTEST, LONGEST = 0.1, 1000  # bohr, for a wall or a cube
# The options that name a component which bears on Q, or give it as an object.
COMPONENTS: tuple[str, ...] = ("potential", "sampler", "prior", "moves", "estimator", "solver")
COMPONENTS += ("survey", "ground_state", "integrand")


class Unnamed(str):
    """A default that the user did not name, where naming it means more."""


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def refuses_box(prior: Any) -> bool:
    return str(prior).lower() in ("guided", "ring")


def is_registered(name: str) -> bool:
    return bool(installed().matches("potential", name))


def is_path(choice: Any) -> bool:
    """Whether a surface is given as a file: with a folder, or with a suffix."""
    if not isinstance(choice, str):
        return isinstance(choice, os.PathLike)
    is_text = re.match(r"\w\w+:", choice) and not os.path.exists(choice)  # as in smiles:C/C=C/C
    looks_so = re.fullmatch(r"[^:]*\.\w+|.*\.toml", choice, re.IGNORECASE)
    looks_so = looks_so or (os.sep in choice and not is_text)  # type: ignore[assignment]
    return bool(looks_so) and not is_registered(choice)


def parse_temperatures(given: Any) -> tuple[float, ...]:
    """From numbers, and ranges written "first:last:step"."""
    found: list[float] = []
    for first, *rest in temperature_items(given):
        if rest and (len(rest) != 2 or rest[0] < first):
            item = ":".join(f"{each:g}" for each in (first, *rest))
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
            raise InputError(
                f"{temperature:g} K is outside the method's range; choose {MIN_TEMPERATURE:g} to "
                f"{MAX_TEMPERATURE:g} K."
            )
    return tuple(found)


def _whole(name: str, value: Any, low: int, high: int) -> int:
    try:
        exact = str(value).isdigit()
        number = int(value) if exact or float(value).is_integer() else None
    except (TypeError, ValueError, OverflowError):
        number = None
    if number is None or isinstance(value, bool) or not low <= number <= high:
        raise InputError(f"{flag(name)} needs a whole number from {low} to {high}, not {value}.")
    return operator.index(number)


def _parsed_error(given: Any, least: float) -> float:
    if not least <= (error := units.parse_fraction(given, "--error")) <= MAX_ERROR:
        raise InputError(
            f"--error must lie between {100 * least:.6f}".rstrip("0")
            + f"% and {MAX_ERROR:.0%}, as in 0.1%; it is {100 * error:g}%."
        )
    return error


def _least_job_error(options: Iterable[str]) -> float | None:
    return next(filter(None, (resolve("option", name).least_error for name in options)), None)


def _option(metavar: str | None, text: str, default: Any = None) -> Any:
    """A field with its help. A `metavar` such as "a|b" lists the choices."""
    shown = f"{text}  [{default}]" if default else text
    return field(default=default, metadata={"help": (metavar, shown)})


def _count(metavar: str, low: int, high: int, text: str) -> Any:
    return field(default=None, metadata={"help": (metavar, text), "range": (low, high)})


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Every option of `pins run`. Components are names or objects; None means automatic."""

    potential: Any
    temperatures: Any
    error: Any = _option("0.1%", "Target relative standard error, sampling and beads.  [0.1%]")
    beads: int | None = _count("M", 1, 4096, "Give Q_M at M beads; 1 is classical.  [extrapolate]")
    spin: str = _option("full|astro|none", "As in HITRAN; no nuclear spin; bare integral.", "full")
    zero: str = _option("ground|minimum|lowest", "The zero of energy.", "ground")
    states: str | None = _option("interacting|bound|confined", "Which unbound states count.")
    wall: str | None = _option("LENGTH", 'The largest distance of atoms, as in "6 angstrom".')
    isotopologue: str | None = _option("NAME", "As in 1H-2H-16O, HDO or 162.  [the parent]")
    sampler: Any = _option("NAME", "See `pins list`.", "nested")
    prior: Any = _option("NAME", "Draws the paths, even in the cold.", Unnamed("guided"))
    moves: Any = _option("NAME", "The sampler's walks.  [pcn; walk in a box]")
    estimator: Any = _option("NAME", "What to compute from the paths.", "partition")
    solver: Any = _option("NAME", "The levels of --states bound.", "radial")
    survey: Any = _option("NAME", "Finds the wells.  [conformers, or nested]")
    ground_state: Any = _option("NAME", "Computes a missing zero-point energy.  [diffusion]")
    integrand: Any = _option("NAME", "Weighs the paths.  [primitive]")
    backend: Any = _option("NAME", "[threads or processes]")
    live: int | None = _count("K", 2, 10**6, "Live points; fixes the effort.  [1000]")
    steps: int | None = _count("S", 1, 10**6, "Steps of a walk; fixes the effort.  [200]")
    runs: int | None = _count("R", 1, 10**5, "Independent runs; fixes the effort.  [20]")
    box: str | None = _option("LENGTH", 'The side of the cube of --prior box, as in "8 bohr".')
    batch: int | None = _count("N", 1, 10**6, "Points removed per iteration.  [K/4]")
    walkers: int | None = _count("N", 1, 10**6, "Points that share each walk.  [those removed]")
    shrinkage: str = _option("unbiased|paper", "(K-1)/K or K/(K+1) for each removal.", "unbiased")
    workers: int | None = _count("N", 1, 1024, "[all cores]")
    seed: int = _count("N", 0, 2**64 - 1, "[drawn, and reported]")
    max_time: Any = _option("10m", "Stop cleanly after this time.")
    max_calls: int | None = _count(
        "N", 1, 10**16, "The most calls of the surface for each temperature."
    )
    out: Any = _option("DIR", "Store the result, its provenance and checkpoints.")
    overwrite: bool = _option(None, "Replace what --out already holds.", False)
    options: dict[str, Any] = field(default_factory=dict)  # those that plugins add, if given
    doubtful_error: bool = False  # no option: whether `error` may have lost its % sign
    job_error: float | None = None  # no option: --error, where an option has made it the job's own

    @classmethod
    def of(cls, **options: Any) -> "Settings":
        """From keywords, of which None stands for the default."""
        known = option_names()
        for name in options.keys() - known:
            near = get_close_matches("temperatures" if name == "t" else name, known) or known
            raise InputError(f"There is no option {name!r}; did you mean {', '.join(near)}?")
        given = {name: value for name, value in options.items() if value is not None}
        if "potential" not in given:
            raise InputError("No surface is given; name one, or a surface file.")
        parsed = parsed_options(given)
        given = {name: value for name, value in given.items() if name not in parsed}
        value, unit = units.split_quantity(given.get("error"))
        doubtful = value >= LIKELY_PERCENT and not unit
        if (least := _least_job_error(parsed)) and "error" in given:
            given["job_error"], doubtful = _parsed_error(given.pop("error"), least), False
        return cls(**{"temperatures": (), **given}, options=parsed, doubtful_error=doubtful)

    def by_name(self) -> dict[str, Any]:
        """Every option, as `of` takes them."""
        own = {"error": self.job_error} if _least_job_error(self.options) else {}
        return {name: (vars(self) | self.options | own).get(name) for name in option_names()}

    def __post_init__(self) -> None:
        def put(name: str, value: object) -> None:
            object.__setattr__(self, name, value)

        put("temperatures", parse_temperatures(self.temperatures))
        put("seed", secrets.randbelow(2**32) if self.seed is None else self.seed)
        for option in fields(self):
            name, value = option.name, getattr(self, option.name)
            if value is None or not option.metadata:
                continue
            if "range" in option.metadata:
                put(name, _whole(name, value, *option.metadata["range"]))
            elif len(choices := str(option.metadata["help"][0]).split("|")) > 1:
                if str(value).lower() not in choices:
                    raise InputError(f"{flag(name)} is one of {', '.join(choices)}, not {value!r}.")
                put(name, value.lower())
        if self.error is not None:
            put("error", _parsed_error(self.error, MIN_ERROR))
        if self.max_time is not None:
            put("max_time", units.parse_duration(self.max_time, "--max-time"))
        if self.out is not None:
            if not isinstance(self.out, str | bytes | os.PathLike) or "\0" in os.fsdecode(self.out):
                raise InputError(f"--out needs the name of a folder, not {self.out!r}.")
            put("out", os.fspath(self.out))
        for length in (self.wall_bohr, self.box_bohr):
            if length is not None and not SHORTEST <= length <= LONGEST:
                raise InputError(
                    f"--wall and --box must lie between {SHORTEST} and {LONGEST} bohr."
                )
        self._check_combinations()

    def _check_combinations(self) -> None:
        if self.fixed_effort and self.error is not None:
            raise InputError(
                "--live, --steps and --runs fix the effort; leave them or --error out."
            )
        if not self.fixed_effort and (self.batch or self.walkers or self.shrinkage != "unbiased"):
            raise InputError("--batch, --walkers and --shrinkage need a fixed effort; add --live.")
        if self.batch and self.batch >= (self.live or DEFAULT_LIVE):
            raise InputError("--batch must be smaller than --live.")

    @property
    def fixed_effort(self) -> bool:
        return bool(self.live or self.steps or self.runs)

    @property
    def asks_for_paths(self) -> bool:
        """Whether the user has said how to do the path integral, so that nothing replaces it."""
        return bool(self.beads or self.fixed_effort or not isinstance(self.prior, Unnamed))

    @property
    def target(self) -> float:
        """The relative error aimed at. With a fixed effort it only sets the beads."""
        return float(self.error or DEFAULT_ERROR)

    @property
    def tightness(self) -> float:
        """How many times the default's work the target takes; at least 1."""
        return max((DEFAULT_ERROR / self.target) ** 2, 1)

    @property
    def call_budget(self) -> float:
        """For each temperature."""
        return self.max_calls or CALL_BUDGET * self.tightness

    @property
    def wall_bohr(self) -> float | None:
        return None if self.wall is None else units.parse_length(self.wall, "--wall")

    @property
    def box_bohr(self) -> float | None:
        return None if self.box is None else units.parse_length(self.box, "--box")


def parsed_options(given: dict[str, Any]) -> dict[str, Any]:
    """Those that belong to plugins."""
    names = installed().names("option")
    return {name: resolve("option", name).parse(given[name]) for name in names if name in given}


def option_names() -> list[str]:
    """The core's, then the plugins'."""
    own = [
        field.name
        for field in fields(Settings)
        if field.name not in ("options", "doubtful_error", "job_error")
    ]
    return own + [option.name for option in installed().of_kind("option")]
