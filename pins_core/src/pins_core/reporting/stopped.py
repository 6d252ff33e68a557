"""What a calculation that was stopped before its first estimate can still tell."""

from pins_core.integral.calculation import Calculation
from pins_core.notices import Notice, notice
from pins_core.units import WAVENUMBER

_TIMES = {"d": 86400, "h": 3600, "min": 60, "s": 1, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
OVERDUE = 2  # times the calls made: the guess at the need, once they exceed what was foreseen


def _duration(seconds: float) -> str:
    unit = next((name for name, size in _TIMES.items() if seconds >= size), "ns")
    return f"{float(f'{seconds / _TIMES[unit]:.2g}'):g} {unit}"


def _found(calculation: Calculation) -> str:
    surface, lowest = calculation.problem.surface, calculation.runner.lowest
    if survey := calculation.exploration.finished:
        well = survey.wells[0]
        modes = " ".join(
            f"{each:.0f}" for each in well.frequencies[well.frequencies > 0] / WAVENUMBER
        )
        where = surface.describe(surface.to_xyz @ well.y)
        return f"The lowest well is at {where}, with the frequencies {modes or 0} cm-1."
    if lowest.xyz is None:
        return "No finite energy has been found yet."
    energy = f"{lowest.energy / surface.energy_unit:.8g} {surface.potential.energy_unit}"
    return f"The lowest energy so far is {energy}, at {surface.describe(lowest.xyz)}."


def progress_notice(
    calculation: Calculation, stage: str | None = None, calls: int = 0, needed: float | None = None
) -> Notice:
    """The stage, the calls and their cost, what was found, and the time that is needed.

    A job with stages of its own names the `stage`, and gives its `calls` and all that are `needed`.
    """
    runner, stage = calculation.runner, stage or calculation.stage
    calls += calculation.calls() + calculation.unfinished_calls
    if not (cost := calculation.call_seconds):
        return notice("progress.no_call", stage=stage)
    needed = needed or calculation.expected_calls(in_all=True)
    needed = needed if needed > calls else OVERDUE * calls
    seconds = needed * cost / runner.pool.workers
    numbers = {"calls": calls, "seconds_per_call": cost, "calls_needed": needed, "seconds": seconds}
    words = {"cost": _duration(cost), "time": _duration(seconds), "found": _found(calculation)}
    return notice("progress", stage=stage, workers=runner.pool.workers, **numbers, **words)
