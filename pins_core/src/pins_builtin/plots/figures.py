"""The pictures that a result has something to show in, each with a title in plain words."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pins_builtin.plots import panels
from pins_builtin.plots.reference import Reference, fixed_beads
from pins_core import Result, Row
from pins_core.api import Array, chemical_formula

Drawing = Callable[[Figure], None]
STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.grid": True,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "savefig.dpi": 150,
    "text.usetex": False,
}
QUANTITIES = {
    "q": "Partition function",
    "cp": "Heat capacity at constant pressure",
    "cv": "Heat capacity at constant volume",
    "entropy": "Entropy at 1 bar",
    "enthalpy": "Enthalpy above 0 K",
}
HARMONIC, COMPARED = "Q over that of the harmonic model", "Q over that of the other table"
_SPINS = {"full": "nuclear spin in Q", "astro": "no nuclear spin", "none": "bare integral"}
_ZEROS = {"ground": "ground level", "minimum": "minimum", "lowest": "lowest level that exists"}


def _titled(figure: Figure, result: Result, title: str, size: tuple[float, float]) -> None:
    """The second line holds the conventions, without which Q means little."""
    isomer = (result.cold or {}).get("spin_isomer")
    molecule = chemical_formula(result.isotopologue) + f" ({isomer})" * bool(isomer)
    if beads := fixed_beads(result):
        molecule += ", CLASSICAL" if beads == 1 else f", NOT CONVERGED at {beads} beads"
    lines = (
        f"{title}: {molecule}" + ", UNFINISHED" * (not result.finished),
        f"surface {result.potential}; {_SPINS[result.spin]}; zero at the {_ZEROS[result.zero]}",
    )
    figure.set_size_inches(size)
    figure.suptitle(panels.literal("\n".join(lines)), size=10)


def _stacked(figure: Figure, result: Result, title: str, *heights: float) -> Any:
    _titled(figure, result, title, (6, 1 + sum(heights)))
    axes = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)
    for upper in axes[:-1, 0]:
        upper.xaxis.label.set_visible(False)
    return axes[:, 0]


def _quantity(result: Result, name: str, figure: Figure) -> None:
    upper, lower = _stacked(figure, result, QUANTITIES[name], 2.8, 1.1)
    panels.quantity(upper, result, name)
    panels.error_band(lower, result, name)


def _single(result: Result, title: str, panel: Callable[[Any], None], figure: Figure) -> None:
    panel(*_stacked(figure, result, title, 3.1))


def _torsions(result: Result, rows: Sequence[Row], figure: Figure) -> None:
    low, high = result.temperatures.min(), result.temperatures.max()  # a table has margins
    rows = [row for row in rows if low <= row.temperature <= high] or rows
    heights = [1.7] * len(rows[0].distributions)
    stack = _stacked(figure, result, "Distribution of the torsion angles", *heights)
    for axes, name in zip(stack, rows[0].distributions, strict=True):
        panels.torsion(axes, rows, name)
    figure.legend(*stack[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)


def _trace(result: Result, runs: Mapping[float, Array], survey: Array, figure: Figure) -> None:
    title = "The first nested run" if runs else "The classical run that explored the surface"
    upper, lower = _stacked(figure, result, title, 2.2, 2.2)
    if runs:
        panels.nested_runs(upper, lower, runs)
    else:
        sampled = sorted(row.temperature for row in result.nodes or result.rows)
        panels.survey_run(upper, lower, survey, sampled)


def _thermochemistry(result: Result, figure: Figure) -> None:
    _titled(figure, result, "Partition function and thermochemistry", (8, 5.6))
    names = ("q", "cp", "entropy", "enthalpy")
    for axes, name in zip(figure.subplots(2, 2).flat, names, strict=True):
        panels.quantity(axes, result, name)
        axes.set_title(QUANTITIES[name])


def _overview(result: Result, references: Sequence[Reference], figure: Figure) -> None:
    _titled(figure, result, "Overview", (9.6, 3.3))
    left, middle, right = figure.subplots(1, 3)
    for axes, name in ((left, "q"), (middle, "cp")):
        panels.quantity(axes, result, name)
        axes.set_title(QUANTITIES[name])
    right.set_title(COMPARED if references else HARMONIC)
    if references:
        panels.comparison(right, result, references)
    else:
        panels.harmonic_ratio(right, result)


def drawings(
    result: Result, references: Sequence[Reference], runs: Mapping[float, Array], survey: Array
) -> dict[str, Drawing]:
    """By the names of their files."""
    found: dict[str, Drawing] = {
        x: partial(_quantity, result, x) for x in QUANTITIES if x in result
    }
    if result.harmonic_model:
        panel = partial(panels.harmonic_ratio, result=result)
        found["harmonic"] = partial(_single, result, HARMONIC, panel)
    if references:
        panel = partial(panels.comparison, result=result, references=references)
        found["compare"] = partial(_single, result, COMPARED, panel)
    sampled = sorted(result.nodes or result.rows, key=lambda row: row.temperature)
    if ladders := [row for row in sampled if len(row.bead_levels) > 1]:
        panel = partial(panels.beads, rows=ladders)
        found["beads"] = partial(_single, result, "Convergence with the number of beads", panel)
    if turned := [row for row in sampled if row.distributions]:
        found["torsions"] = partial(_torsions, result, turned)
    if runs or np.count_nonzero(survey[:, 0] > 0) > 2:
        found["trace"] = partial(_trace, result, runs, survey)
    if result.species:
        found["thermochemistry"] = partial(_thermochemistry, result)
    if result.species and (references or result.harmonic_model):
        found["overview"] = partial(_overview, result, references)
    return found
