"""Lays the panels out as the figures that a result has something to show in."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from pins_core.arrays import Array
from pins_core.pipeline.result import Result
from pins_core.plots import panels
from pins_core.plots.reference import Reference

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


def _figure(result: Result, size: tuple[float, float]) -> Figure:
    figure = Figure(figsize=size, layout="constrained")
    title = f"{result.isotopologue} on {result.potential}: spin {result.spin}, zero {result.zero}"
    figure.suptitle(panels.literal(title) + ("" if result.finished else ", UNFINISHED"), size=10)
    return figure


def _stacked(result: Result, *heights: float) -> tuple[Figure, Any]:
    figure = _figure(result, (6, 0.8 + sum(heights)))
    axes = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)
    for upper in axes[:-1, 0]:
        upper.xaxis.label.set_visible(False)
    return figure, axes[:, 0]


def figures(
    result: Result, references: Sequence[Reference], runs: Mapping[float, Array], survey: Array
) -> Iterator[tuple[str, Figure]]:
    figure, (upper, lower) = _stacked(result, 2.8, 1.1)
    panels.partition_function(upper, result)
    panels.error_band(lower, result, "q")
    yield "q", figure
    for name in ("cp", "cv"):
        if any(name in row.quantities for row in result.rows):
            figure, (upper, lower) = _stacked(result, 2.8, 1.1)
            panels.heat_capacity(upper, result, name)
            panels.error_band(lower, result, name)
            yield name, figure
    if result.harmonic_model:
        figure, (axes,) = _stacked(result, 3)
        panels.harmonic_ratio(axes, result)
        yield "harmonic", figure
    if references:
        figure, (axes,) = _stacked(result, 3)
        panels.comparison(axes, result, references)
        yield "compare", figure
    sampled = sorted(result.nodes or result.rows, key=lambda row: row.temperature)
    if ladders := [row for row in sampled if len(row.bead_levels) > 1]:
        figure, (axes,) = _stacked(result, 3.2)
        panels.beads(axes, ladders)
        yield "beads", figure
    if runs or np.count_nonzero(survey[:, 0] > 0) > 2:
        figure, (upper, lower) = _stacked(result, 2.2, 2.2)
        if runs:
            panels.nested_runs(upper, lower, runs)
        else:
            panels.survey(upper, lower, survey, [row.temperature for row in sampled])
        yield "trace", figure
    if result.species and (references or result.harmonic_model):
        figure = _figure(result, (9.6, 3))
        left, middle, right = figure.subplots(1, 3)
        panels.partition_function(left, result)
        panels.heat_capacity(middle, result, "cp")
        if references:
            panels.comparison(right, result, references)
        else:
            panels.harmonic_ratio(right, result)
        yield "overview", figure
