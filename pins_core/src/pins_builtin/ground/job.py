"""The zero-point energy on its own: the job behind `pins zpe`."""

import math
import threading
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from typing import Any, Unpack

from pins_builtin.ground.offered import offers_trials
from pins_builtin.ground.projection import MAX_MOVES, Goal, Level
from pins_builtin.ground.zero_point import search_ground
from pins_core import InputError, units
from pins_core.api import (
    Calculation,
    Job,
    Listener,
    Notice,
    Settings,
    Stopped,
    installed,
    keywords,
    python_command,
    run_job,
    wording,
)
from pins_core.units import WAVENUMBER

FORMAT = 1  # of the JSON
DEFAULT_ERROR, MIN_ERROR = 0.2, 1e-3  # cm-1; the first is 0.1 % of Q at 300 K
MAX_DECIMALS = 4  # they show the least error to two digits
SIGNIFICANT, ROUNDING = 4, 0.05 * WAVENUMBER  # a stated value may miss by so many errors, plus this
OF_THE_MOLECULE = ("isomer", "other_isomer", "diastereomer")  # a survey's notices that bear on E0
notice = wording(__package__)


@dataclass(frozen=True, kw_only=True)
class ZeroPoint:
    """Energies are in cm-1 above the minimum.

    error: the standard error; `error_parts` add up to it in quadrature.
    stated: the surface's own value, if it has one.
    harmonic: half the sum of the lowest well's frequencies.
    engine, surrogate, surrogate_calls: as in a `Result`.
    """

    potential: str
    isotopologue: str
    seed: int
    method: str
    zero_point_energy: float
    error: float
    error_parts: dict[str, float]
    target_met: bool
    stated: float | None
    harmonic: float
    pes_calls: int
    warnings: list[str]
    notices: list[Notice] = field(default_factory=list)
    engine: dict[str, Any] | None = None
    surrogate: dict[str, Any] | None = None
    surrogate_calls: int = 0

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {"format": FORMAT, **asdict(self)}

    def __str__(self) -> str:
        decimals = min(max(1 - math.floor(math.log10(self.error or 1e-9)), 0), MAX_DECIMALS)
        parts = ", ".join(f"{name} {x:.{decimals}f}" for name, x in self.error_parts.items())
        error = max(self.error, 10.0**-decimals)
        lines = [
            f"{self.potential} ({self.isotopologue}), seed {self.seed}; cm-1 above the minimum",
            *(line for part in (self.engine, self.surrogate) if part for line in part["summary"]),
            f"zero-point energy  {self.zero_point_energy:.{decimals}f} +- {error:.{decimals}f}",
            *([] if self.stated is None else [f"stated             {self.stated:.10g}"]),
            f"harmonic           {self.harmonic:.2f}",
            f"method             {self.method}, {self.pes_calls:.2g} PES calls",
            f"parts of the error {parts.replace('_', ' ')}",
        ]
        return "\n".join(lines)


def _target(error: object) -> float:
    """In hartree, from a number of cm-1 or from text such as "0.5 cm-1"."""
    value, unit = units.split_quantity(DEFAULT_ERROR if error is None else error)
    if unit != "%" and math.isfinite(value):
        value *= units.ENERGIES[units.energy_unit(unit or "cm-1")]
    if unit == "%" or not MIN_ERROR * WAVENUMBER <= value < math.inf:
        raise InputError(
            f"--error is here an energy of {MIN_ERROR} cm-1 or more, as in 0.5, not {error}."
        )
    return value


def _compute(goal: Goal, calculation: Calculation) -> ZeroPoint:
    found: list[Level] = []
    calculation.foresee((), with_ground=True)
    calculation.survey()
    share = calculation.share
    try:
        search_ground(calculation.exploration, replace(goal, error=share * goal.error), found)
    except Stopped:
        if not found:
            raise
        calculation.stopped = True
    shift = calculation.ground_correction(goal.error * math.sqrt(1 - share**2))
    level = replace(found[-1], energy=found[-1].energy + shift.value, correction=shift.error)
    survey, problem = calculation.survey(), calculation.problem
    potential, unit = problem.potential, problem.surface.energy_unit
    stated = None if potential.zero_point_energy is None else potential.zero_point_energy * unit
    is_diatomic = len(potential.atoms) == 2
    notices = [each for each in problem.notices if each.kind != "odd_electrons"]  # E0 is the same
    notices += [each for each in survey.notices if each.kind in OF_THE_MOLECULE]
    if level.error > goal.error:
        cause = "stop" if calculation.stopped else "curve" if is_diatomic else "calls"
        cause = "wells" if cause == "calls" and level.wells > level.error / 2 else cause
        notices.append(notice(f"target_missed.{cause}", target=goal.error / WAVENUMBER))
    doubt = math.hypot(level.error, potential.zero_point_error * unit)
    if stated is not None and abs(stated - level.energy) > SIGNIFICANT * doubt + ROUNDING:
        notices.append(notice("stated_zero_point", miss=(stated - level.energy) / WAVENUMBER))
    names = ["grid"] if is_diatomic else ["sampling", "time_step", "population", "settling"]
    names += ["wells"] * offers_trials(survey) + ["correction"] * bool(calculation.surrogate)
    return ZeroPoint(
        potential=potential.name,
        isotopologue=calculation.isotopologue(),
        seed=calculation.settings.seed,
        method="radial equation" if is_diatomic else "diffusion Monte Carlo",
        zero_point_energy=level.energy / WAVENUMBER,
        error=level.error / WAVENUMBER,
        error_parts={name: getattr(level, name) / WAVENUMBER for name in names},
        target_met=level.error <= goal.error,
        stated=None if stated is None else round(stated / WAVENUMBER, 8),
        harmonic=float(survey.wells[0].frequencies.sum() / 2 / WAVENUMBER),
        pes_calls=calculation.calls(),
        warnings=[each.text for each in notices],
        notices=notices,
        engine=dict(potential.engine) if potential.engine else None,
        surrogate=calculation.surrogate,
        surrogate_calls=calculation.surrogate_calls(),
    )


def run_zero_point(
    error: object, listener: Listener | None, stop: threading.Event | None, **options: Any
) -> ZeroPoint:
    target = _target(error)
    settings = Settings.of(temperatures=300, states="confined", **options)
    job = Job("zpe", partial(_compute, Goal(target, MAX_MOVES)))
    return run_job(settings, job, listener, stop)


@python_command
def zero_point(
    potential: Any,
    *,
    error: float | str | None = None,
    isotopologue: str | None = None,
    wall: str | None = None,
    seed: int | None = None,
    workers: int | None = None,
    backend: Any = None,
    max_time: float | str | None = None,
    max_calls: int | None = None,
    on_event: Listener | None = None,
    **of_plugins: Unpack[keywords.Structure],
) -> ZeroPoint:
    """The ground level of `potential`, computed even if it is stated. `error` is in cm-1.

    The other arguments are those of `partition_function`.
    """
    for name in of_plugins.keys() - set(installed().names("option")):
        raise TypeError(f"zero_point() got an unexpected keyword argument {name!r}")
    options = {"isotopologue": isotopologue, "wall": wall, "seed": seed, **of_plugins}
    limits = {"workers": workers, "backend": backend, "max_time": max_time, "max_calls": max_calls}
    return run_zero_point(error, on_event, None, potential=potential, **options, **limits)
