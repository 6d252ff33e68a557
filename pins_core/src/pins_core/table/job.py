"""The job behind `pins table`."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pins_core.arrays import Array
from pins_core.estimators.estimate import Estimate
from pins_core.execution.runner import Stopped
from pins_core.output.files import result_files
from pins_core.pipeline.calculation import Calculation
from pins_core.pipeline.conventions import Conventions
from pins_core.pipeline.diagnostics import sampling_warnings
from pins_core.pipeline.events import Event
from pins_core.pipeline.extras import with_extras
from pins_core.pipeline.jobs import Job
from pins_core.pipeline.outcome import Outcome
from pins_core.pipeline.report import NO_ESTIMATE, UNFINISHED, assemble, sampled_row
from pins_core.pipeline.result import Result, Row
from pins_core.pipeline.settings import Settings
from pins_core.table import design
from pins_core.table.internal import Internal, Summed
from pins_core.table.sampling import sample
from pins_core.table.species import Species
from pins_core.table.thermo import IdealGas
from pins_core.units import beta_of

REFERENCE = 296.0  # K, at which line intensities are stated
_OF_A_NODE = ("Unfinished", "The target error")  # such warnings are judged anew for each row

Found = tuple[Internal, Conventions, Estimate, list[Row], list[Outcome]]


def _variant(calculation: Calculation, **changes: Any) -> Calculation:
    """The same calculation, with its memory, under other settings."""
    twin = copy.copy(calculation)
    twin.settings = replace(calculation.settings, **changes)
    return twin


def _sampled(calculation: Calculation, span: tuple[float, float]) -> Found:
    settings = calculation.settings
    # H(0) is the ground level, whatever Q counts from; but a fixed ring has no such level.
    needs_ground = settings.zero == "minimum" and not settings.beads
    ground = _variant(calculation, zero="ground").conventions().ground if needs_ground else None
    if (found := sample(calculation, span)) is None:
        raise Stopped
    rest = ground or found.conventions.shift
    nodes = []
    for outcome in found.outcomes:
        row = sampled_row(calculation, outcome, found.conventions)
        if not span[0] - 0.01 <= row.temperature <= span[1] + 0.01:
            # What is wrong with the model in a margin is not wrong with the table.
            own = sampling_warnings(outcome, calculation.problem, calculation.survey())
            row = replace(row, warnings=list(own))
        nodes.append(replace(row, pes_calls=calculation.calls(row.temperature)))
    return found.fit, found.conventions, rest, nodes, found.outcomes


def _summed(calculation: Calculation, span: tuple[float, float]) -> Found:
    from pins_core.ground.bound import bound_levels, bound_result

    conventions, (energies, degeneracies) = calculation.conventions(), bound_levels(calculation)
    nodes = bound_result(_variant(calculation, temperatures=np.geomspace(*span, 12))).rows
    error = nodes[0].q_error / nodes[0].q / beta_of(nodes[0].temperature)
    return Summed(energies, degeneracies, error), conventions, Estimate(energies[0], 0), nodes, []


def _file_warnings(settings: Settings, grid: Array) -> Iterator[str]:
    if not grid[0] <= REFERENCE <= grid[-1]:
        yield (
            "296 K is outside the table. Line-by-line programs such as RADIS need Q(296 K), and "
            "silently take the nearest end instead; widen -T for them."
        )
    elif np.abs(grid - REFERENCE).min() > 0.5:
        yield "296 K is not on the grid, so programs that need Q(296 K) will interpolate it."
    if settings.spin != "full" or settings.zero != "ground" or settings.beads:
        yield (
            "This Q is not that of ExoMol and HITRAN (--spin full, --zero ground, no --beads), "
            "and their file formats cannot say so."
        )


def _rows(calculation: Calculation, gas: IdealGas, grid: Array, nodes: Sequence[Row]) -> list[Row]:
    """Each row takes the warnings of the nearest node; the ends, those of the margins too."""
    settings, rows = calculation.settings, []
    columns = {name: column.tolist() for name, column in gas.columns(grid).items()}
    logs = np.log([node.temperature for node in nodes])
    nearest = np.searchsorted((logs[1:] + logs[:-1]) / 2, np.log(grid)).tolist()
    common = list(_file_warnings(settings, grid))
    for index, (temperature, place) in enumerate(zip(grid.tolist(), nearest, strict=True)):
        values, node = {name: column[index] for name, column in columns.items()}, nodes[place]
        sources = nodes[place * (index > 0) : place + 1 if index < len(grid) - 1 else None]
        warnings = [w for each in sources for w in each.warnings if not w.startswith(_OF_A_NODE)]
        met = None if settings.fixed_effort else values["q_error"] <= settings.target * values["q"]
        if calculation.stopped:
            warnings.insert(0, UNFINISHED)
        elif met is False:
            own = [warning for warning in node.warnings if warning.startswith(_OF_A_NODE)]
            warnings.insert(0, own[0] if own else "The target error is not met between the nodes.")
        rows.append(
            Row(
                temperature=temperature,
                **{name: values.pop(name) for name in ("q", "q_error", "zero_point_error")},
                beads=node.beads,
                extrapolated=node.extrapolated,
                bead_error=node.bead_error / node.q * columns["q"][index],
                warnings=list(dict.fromkeys(warnings + common)),
                target_met=met,
                prior=node.prior,
                quantities=values,
            )
        )
    return rows


def _notices(settings: Settings, species: Species) -> Iterator[str]:
    if settings.estimator != "partition":
        yield "A table derives everything from Q, so --estimator has no effect on it."
    if settings.out is None:
        yield "No files will be written; --out DIR stores the whole table."
    elif species.formation_enthalpy is None:
        yield "The Cantera files will hold no enthalpy of formation; see --formation-enthalpy."


def table_job(calculation: Calculation) -> Result:
    problem, settings = calculation.problem, calculation.settings
    first, last = settings.temperatures
    grid, species = design.grid(first, last, settings.spacing), Species.of(problem)
    for notice in _notices(settings, species):
        calculation.listener(Event(notice))
    try:
        compute = _summed if problem.states == "bound" else _sampled
        internal, conventions, rest, nodes, outcomes = compute(
            calculation, species.span(first, last)
        )
    except Stopped:
        calculation.stopped = True
        rows = [Row(temperature=each, warnings=[NO_ESTIMATE]) for each in (first, last)]
        return assemble(calculation, None, rows)
    gas = IdealGas(internal, conventions, problem.potential.molecular_mass, rest)
    rows = _rows(calculation, gas, grid, nodes)
    rows[0] = replace(rows[0], nested_iterations=sum(node.nested_iterations for node in nodes))
    result = assemble(calculation, conventions, rows)
    result = replace(result, nodes=nodes, species=species.describe(gas, first, last))
    return with_extras(result, calculation, conventions, outcomes)


TABLE = Job("table", table_job, result_files)
