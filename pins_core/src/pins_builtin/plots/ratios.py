"""The pictures of isotope ratios."""

from functools import partial

import numpy as np
from matplotlib.figure import Figure

from pins_builtin.plots.figures import Drawing
from pins_builtin.plots.panels import literal
from pins_core import Result
from pins_core.api import chemical_formula

_WORDS = {  # the title, and the label of the axis
    "ln_beta": ("Reduced partition function ratios", r"1000 ln $\beta$"),
    "ln_clumping": ("Clumping of rare isotopes", "clumping / per mil"),
}


def _draw(result: Result, quantity: str, figure: Figure) -> None:
    """The quantity beside the harmonic model; below, their difference."""
    x, names, (title, label) = 1000 / result.temperatures, result["isotopologue"], _WORDS[quantity]
    figure.set_size_inches(6, 5)
    title = f"{title}: {chemical_formula(result.isotopologue)}\nsurface {result.potential}"
    figure.suptitle(literal(title), size=10)
    upper, lower = figure.subplots(2, sharex=True, height_ratios=(2.8, 1.6))
    value, error, urey = (1000 * result[quantity + end] for end in ("", "_error", "_urey"))
    for index, name in enumerate(dict.fromkeys(names[np.isfinite(value)])):
        rows, colour = np.flatnonzero(names == name), f"C{index}"
        rows = rows[np.argsort(x[rows])]
        upper.plot(x[rows], value[rows], "o-", color=colour, markersize=3.5, label=literal(name))
        upper.plot(x[rows], urey[rows], "--", color=colour, linewidth=1)
        lower.errorbar(
            x[rows], (value - urey)[rows], error[rows], fmt="o-", color=colour, markersize=3.5
        )
    upper.plot([], [], "--", color="0.45", linewidth=1, label="harmonic (Urey)")
    upper.set_ylabel(label)
    upper.legend()
    lower.set(xlabel="1000 K / T", ylabel="less the harmonic / per mil")


def ratio_drawings(result: Result) -> dict[str, Drawing]:
    return {name: partial(_draw, result, name) for name in _WORDS if name in result.columns()}
