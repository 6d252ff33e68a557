"""The job behind `pins table`."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from pins_builtin.tables import catalogues, design, file_grids
from pins_builtin.tables.cautions import hot_notices, with_one_wording
from pins_builtin.tables.janaf import janaf_columns
from pins_builtin.tables.joined import Joined
from pins_builtin.tables.species import Species
from pins_builtin.tables.thermo import IdealGas, Summed
from pins_core import Estimate, Event, InputError, Result, Row, api
from pins_core.api import (
    Array,
    Calculation,
    ColdModel,
    IntegralEstimate,
    Listener,
    Notice,
    Settings,
    Stopped,
)
from pins_core.units import STANDARD_TEMPERATURE, beta_of

notice = api.wording(__package__)
_OF_A_NODE = ("unfinished", "target_missed")  # notices of these kinds are judged anew for each row
_BETWEEN = notice("target_missed.between_nodes")
ROUNDING = 10.0**-design.NODE_DECIMALS  # K; a node on an end may lie this far outside it
N_SUMMED_NODES = 12  # a sum needs none, but its rows take their notices from them

_Source = tuple[IdealGas, list[Row], list[IntegralEstimate]]  # with its nodes and their integrals


def _sampled(
    calculation: Calculation, span: tuple[float, float], model: ColdModel | None
) -> _Source:
    settings = calculation.settings
    # H(0) is the ground level, whatever Q counts from; but a fixed ring has no such level.
    needs_ground = settings.zero == "minimum" and not settings.beads
    if needs_ground:
        calculation.foresee([[each] for each in design.nodes(*span)], with_ground=True)
    ground = calculation.ground_level() if needs_ground else None
    if (fit := design.sample(calculation, span, model)) is None:
        raise Stopped
    nodes = []
    for integral in fit.integrals:
        row = api.integral_row(calculation, integral)
        if not span[0] - ROUNDING <= row.temperature <= span[1] + ROUNDING:
            # What is wrong with the model in a margin is not wrong with the table.
            row = row.with_notices(api.sampling_notices(integral, calculation.survey()))
        counts = calculation.calls(row.temperature), calculation.surrogate_calls(row.temperature)
        nodes.append(replace(row, pes_calls=counts[0], surrogate_calls=counts[1]))
    mass, rest = calculation.problem.potential.molecular_mass, ground or fit.conventions.shift
    return IdealGas(fit, fit.conventions, mass, rest), nodes, fit.integrals


def _paths_first(
    calculation: Calculation, span: tuple[float, float], model: ColdModel | None
) -> _Source:
    """Cp and S need no E0. Where that is dear, they are found first, and a stop keeps them."""
    calculation.guesses_ground = True
    source = _sampled(calculation, span, model)
    settings = calculation.settings
    needs_ground = settings.zero != "minimum" or not settings.beads
    if not (needs_ground and calculation.guessed_ground()) or calculation.stopped:
        return source
    calculation.listener(Event(_so_far(source[0], span)))
    try:
        calculation.guesses_ground = False
        calculation.ground_level()
        return _sampled(calculation, span, model)
    except Stopped:
        calculation.stopped = calculation.guesses_ground = True
        return source


def _so_far(gas: IdealGas, span: tuple[float, float]) -> str:
    temperature = min(max(STANDARD_TEMPERATURE, span[0]), span[1])
    found = gas.columns(np.array([temperature]))
    cp, entropy = (
        " +- ".join(api.with_error(found[name][0], found[f"{name}_error"][0]))
        for name in ("cp", "entropy")
    )
    return (
        f"Cp and S are done: {cp} and {entropy} J/mol/K at {temperature:g} K. E0 comes next; "
        "a stop now keeps them."
    )


def _summed(calculation: Calculation, span: tuple[float, float]) -> _Source:
    calculation.foresee(())
    level_sum: api.LevelSum = api.resolve("level_sum", calculation.problem.states)
    conventions, (energies, degeneracies) = calculation.conventions(), level_sum.levels(calculation)
    nodes = level_sum.rows(calculation, np.geomspace(*span, N_SUMMED_NODES).tolist())
    nodes[0] = replace(nodes[0], pes_calls=calculation.calls())
    error = nodes[0].q_error / nodes[0].q / beta_of(nodes[0].temperature)
    lowest = conventions.lowest.value * (conventions.zero == "lowest")
    mass, rest = calculation.problem.potential.molecular_mass, Estimate(energies[0] + lowest, 0)
    return IdealGas(Summed(energies, degeneracies, error), conventions, mass, rest), nodes, []


def _source(calculation: Calculation, span: tuple[float, float]) -> tuple[_Source, float]:
    """With the temperature at which it begins, which may lie above the start of the `span`."""
    if calculation.problem.states == "bound":
        return _summed(calculation, span), span[0]
    while True:
        cold = calculation.cold_plan_for(span)
        first, start, last = span[0], *span
        if model := cold.model if cold else None:
            start, last = model.join, max(last, model.join * design.RATIO)
        elif cold and not cold.reaches(first):
            first = start = cold.coldest
            if first >= calculation.settings.temperatures[1]:
                raise InputError(cold.why.text)
        source = _paths_first(calculation, (start, last), model)
        if not cold or calculation.cold_plan() is cold:
            return source, first


def _common_notices(calculation: Calculation) -> Iterator[Notice]:
    settings = calculation.settings
    if settings.spin != "full" or settings.zero == "minimum" or settings.beads:
        yield notice("other_conventions")
    if "spin_isomer" in settings.options:
        yield notice("other_conventions.spin_isomer")
    if calculation.stopped and calculation.exploration.finished and calculation.guessed_ground():
        yield notice("ground_guessed")
    # The entropy holds the electronic degeneracy even if Q does not.
    yield from calculation.problem.potential.electronic_doubts


def _columns(calculation: Calculation, gas: IdealGas, grid: Array) -> dict[str, Array]:
    columns, problem = gas.columns(grid), calculation.problem
    if calculation.exploration.finished and calculation.survey().structure:
        columns |= gas.beyond_harmonic(grid)
    if Species.of(problem, problem.potential.slug).reaches_standard(grid[0], grid[-1]):
        columns |= janaf_columns(gas, grid, columns)
    return columns


def _rows(
    calculation: Calculation, gas: IdealGas, grid: Array, nodes: Sequence[Row], own: list[Notice]
) -> list[Row]:
    """Each row takes the notices of the nearest node; the ends, those of the margins too.

    The table's `own` hold from their onset, if they have one, and stand for the nodes' of a kind.
    """
    settings, rows, nodes = calculation.settings, [], with_one_wording(nodes)
    judged = {*_OF_A_NODE, *(each.kind for each in own)}
    columns = {name: column.tolist() for name, column in _columns(calculation, gas, grid).items()}
    model = gas.internal.cold if isinstance(gas.internal, Joined) else None
    cold = calculation.cold_plan() if calculation.exploration.finished else api.ColdPlan()
    judged |= {each.kind for each in cold.notices} | ({"zero_point_error"} if model else set())
    logs = np.log([node.temperature for node in nodes])
    nearest = np.searchsorted((logs[1:] + logs[:-1]) / 2, np.log(grid)).tolist()
    for index, (temperature, place) in enumerate(zip(grid.tolist(), nearest, strict=True)):
        values, node = {name: column[index] for name, column in columns.items()}, nodes[place]
        start = place if index > 0 else 0
        stop = place + 1 if index < len(grid) - 1 else len(nodes)
        notices = [n for row in nodes[start:stop] for n in row.notices if n.kind not in judged]
        notices += [each for each in own if temperature >= each.values.get("onset", 0)]
        met = None if settings.fixed_effort else values["q_error"] <= settings.target * values["q"]
        notices += cold.notices_at(temperature)
        if model:
            errors = (values[name] / values["q"] for name in ("q_error", "zero_point_error"))
            notices += model.notices(settings.target, temperature, *errors)
        if model and temperature < model.join:
            met, node = met or None, Row(temperature=temperature, q=1.0, method=model.method)
        if calculation.stopped:
            notices.insert(0, api.UNFINISHED)
        elif met is False:
            notices.insert(0, next((n for n in node.notices if n.kind in _OF_A_NODE), _BETWEEN))
        row = Row(
            temperature=temperature,
            **{name: values.pop(name) for name in ("q", "q_error", "zero_point_error")},
            beads=node.beads,
            extrapolated=node.extrapolated,
            bead_error=node.bead_error / node.q * columns["q"][index],
            target_met=met,
            prior=node.prior,
            method=node.method,
            quantities=values,
        )
        rows.append(row.with_notices(dict.fromkeys(notices)))
    return rows


def _remarks(settings: Settings, species: Species) -> Iterator[str]:
    if str(settings.estimator).lower() != "partition":
        yield "A table derives everything from Q, so --estimator has no effect on it."
    if settings.out is None:
        yield "No files will be written; --out DIR stores the whole table."
    elif species.formation_enthalpy is None:
        yield "The NASA polynomials will hold no enthalpy of formation; see --formation-enthalpy."


def compute(calculation: Calculation) -> Result:
    problem, settings = calculation.problem, calculation.settings
    first, last = settings.temperatures
    spacing = settings.options.get("spacing")
    grid, species = design.grid(first, last, spacing), Species.of(problem, problem.potential.slug)
    for remark in _remarks(settings, species):
        calculation.listener(Event(remark))
    try:
        (gas, nodes, integrals), start = _source(calculation, species.span(first, last))
    except Stopped:
        return api.unfinished(calculation, (first, last))
    if is_cut := start > first:
        first, grid = start, np.append(start, grid[grid > start])
    try:
        own = hot_notices(calculation, gas, integrals, grid)
    except Stopped:
        calculation.stopped = True
        own = hot_notices(calculation, gas, integrals, grid)  # now without new calls
    grids = file_grids.own_grids(grid, spacing)
    own += [*file_grids.grid_notices(grid, grids), *_common_notices(calculation)]
    rows = _rows(calculation, gas, grid, nodes, own)
    rows[0] = replace(rows[0], nested_iterations=sum(node.nested_iterations for node in nodes))
    if is_cut:
        why = [calculation.cold_plan().why, *rows[0].notices]
        rows[0] = replace(rows[0], target_met=False).with_notices(why)
    result = api.assemble(calculation, gas.conventions, rows, integrals)
    if isinstance(gas.internal, Joined):
        result = replace(result, cold=calculation.cold_plan().described_with(gas.internal.cold))
    species = Species.of(problem, result.isotopologue)  # the survey can tell HNC from HCN
    described = species.describe(gas, first, last) | {"file_grids": file_grids.on_grids(gas, grids)}
    described["catalogue"] = catalogues.log_q(gas, first, last)
    return replace(result, nodes=nodes, species=described)


@api.python_command
def partition_table(
    potential: Any,
    temperatures: api.keywords.Temperatures | None = None,
    *,
    on_event: Listener | None = None,
    **options: Unpack[api.keywords.Table],
) -> Result:
    """Q, Cp, S and H over a range of temperatures, each with its standard error.

    `temperatures` is "200:3000", (200, 3000), or an even grid such as np.arange(200, 3001, 100).
    The other arguments are those of `partition_function`. Columns are read by name, as in
    result["cp"].
    """
    return api.run_command("table", potential, on_event, temperatures=temperatures, **options)
