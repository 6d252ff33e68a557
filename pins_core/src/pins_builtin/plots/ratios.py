"""The picture of an isotope ratio."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from pins_builtin.plots.figures import literal
from pins_core import Result

_TITLES = {"ln_beta": r"1000 ln $\beta$", "ln_clumping": "clumping / per mil"}


def ratio_figures(result: Result) -> Iterator[tuple[str, Figure]]:
    """Each quantity beside the harmonic model; below, their difference."""
    x, names = 1000 / result.temperatures, result["isotopologue"]
    for quantity, title in _TITLES.items():
        if quantity not in result.columns():
            continue
        figure = Figure(figsize=(6, 5), layout="constrained")
        figure.suptitle(
            literal(f"Isotopologues of {result.isotopologue} on {result.potential}"), size=10
        )
        upper, lower = figure.subplots(2, sharex=True, height_ratios=(2.8, 1.6))
        value, error, urey = (1000 * result[quantity + end] for end in ("", "_error", "_urey"))
        for index, name in enumerate(dict.fromkeys(names[np.isfinite(value)])):
            rows, colour = np.flatnonzero(names == name), f"C{index}"
            rows = rows[np.argsort(x[rows])]
            upper.plot(
                x[rows], value[rows], "o-", color=colour, markersize=3.5, label=literal(name)
            )
            upper.plot(x[rows], urey[rows], "--", color=colour, linewidth=1)
            lower.errorbar(
                x[rows], (value - urey)[rows], error[rows], fmt="o-", color=colour, markersize=3.5
            )
        upper.plot([], [], "--", color="0.45", linewidth=1, label="harmonic (Urey)")
        upper.set_ylabel(title)
        upper.legend()
        lower.set(xlabel="1000 K / T", ylabel="less the harmonic / per mil")
        yield quantity, figure
