"""The panels that the pictures of a result are made of."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes

from pins_builtin.plots.reference import Reference
from pins_core import Result, Row
from pins_core.api import Array, ElectronicSum, HarmonicModel
from pins_core.units import BOLTZMANN, GAS_CONSTANT, WAVENUMBER

MAX_CURVES = 6  # in one panel; more could not be told apart
MAX_MARKERS = 40  # more points than this would overlap, so they are drawn as a line
DASHED: Any = {"color": "0.45", "linestyle": "--", "linewidth": 1}
LABELS = {
    "q": "Q",
    "cp": "$C_p$ / (J/mol/K)",
    "cv": "$C_v$ / (J/mol/K)",
    "entropy": "S / (J/mol/K)",
    "enthalpy": "H(T) - H(0) / (kJ/mol)",
}


def literal(text: str) -> str:
    """Users' names are no formulas, and a legend hides those that start with an underscore."""
    return (f" {text}" if text.startswith("_") else text).replace("$", r"\$")


def _few(items: Sequence[Any]) -> list[tuple[Any, Any]]:
    """At most MAX_CURVES, from the first to the last, each with its colour."""
    chosen = np.unique(np.linspace(0, len(items) - 1, min(len(items), MAX_CURVES)).round())
    colours = colormaps["plasma"](np.linspace(0, 0.8, len(chosen)))
    return [(items[int(index)], colour) for index, colour in zip(chosen, colours, strict=True)]


def _with_errors(axes: Axes, t: Array, y: Array, error: Array, smooth: bool, **style: Any) -> None:
    if smooth:
        (line,) = axes.plot(t, y, linewidth=1.3, **style)
        axes.fill_between(t, y - error, y + error, color=line.get_color(), alpha=0.3, linewidth=0)
    else:
        axes.errorbar(t, y, error, fmt="o", markersize=3.5, capsize=2, linewidth=1, **style)
    axes.set_xlabel("T / K")


def _model(result: Result, temperatures: Array) -> dict[str, Array]:
    model = HarmonicModel(**result.harmonic_model or {})
    own = model.properties(temperatures, ground=result.zero != "minimum")
    electronic = ElectronicSum(result.electronic_levels or [[1, 0.0]]).properties(temperatures)
    # The bare integral leaves the levels out, but a table's Cp never does.
    counted = {"log_q": result.spin != "none", "cv": result.spin != "none" or bool(result.species)}
    return {name: own[name] + counts * electronic[name] for name, counts in counted.items()}


def quantity(axes: Axes, result: Result, name: str) -> None:
    """One of the LABELS. A heat capacity stands beside that of the harmonic model."""
    t, smooth, unit = result.temperatures, bool(result.species), 1000 if name == "enthalpy" else 1
    _with_errors(axes, t, result[name] / unit, result[f"{name}_error"] / unit, smooth, label="PINS")
    axes.set(yscale="log" if name == "q" else "linear", ylabel=LABELS[name])
    if name in ("cp", "cv") and result.harmonic_model:
        t = np.linspace(t.min(), t.max(), 200)
        capacity = GAS_CONSTANT * (_model(result, t)["cv"] + 1.5 + (name == "cp"))
        axes.plot(t, capacity, label="rigid rotor, harmonic", **DASHED)
        axes.legend()


def error_band(axes: Axes, result: Result, name: str) -> None:
    """Enlarged, since it hides behind the line of the panel above."""
    t, percent = result.temperatures, 100 * result[f"{name}_error"] / np.abs(result[name])
    _with_errors(axes, t, 0 * t, percent, bool(result.species))
    if name == "q" and (doubt := 100 * result["zero_point_error"] / result.q).any():
        order = np.argsort(t)
        axes.plot(t[order], doubt[order], "C3:" if result.species else "C3x", label="from $E_0$")
        axes.legend()
    axes.set_ylabel("error / %")


def harmonic_ratio(axes: Axes, result: Result) -> None:
    model = (result.spin_factor or 1) * np.exp(_model(result, result.temperatures)["log_q"])
    smooth = bool(result.species)
    _with_errors(axes, result.temperatures, result.q / model, result.q_error / model, smooth)
    axes.axhline(1, **DASHED)
    axes.set_ylabel("Q / Q(rigid rotor, harmonic)")


def comparison(axes: Axes, result: Result, references: Sequence[Reference]) -> None:
    for reference in references:
        t, ratio, error = reference.ratio(result)
        _with_errors(axes, t, ratio, error, len(t) > MAX_MARKERS, label=literal(reference.name))
    axes.axhline(1, **DASHED)
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.set_ylabel("Q / Q(other)")
    axes.legend()


def beads(axes: Axes, rows: Sequence[Row]) -> None:
    for row, colour in _few(rows):
        m, q, error = np.array(row.bead_levels).T
        label = f"{row.temperature:.0f} K, M = {', '.join(f'{each:.0f}' for each in m[::-1])}"
        x, y = (m[0] / m) ** 2, np.log(np.abs(q / row.q))
        axes.errorbar(x, y, error / q, fmt="o-", markersize=4, color=colour, label=label)
        axes.plot([0, x[0]], [0, y[0]], ":", color=colour)
    axes.plot(0, 0, "k*", markersize=9, label="extrapolated")
    axes.set(xlabel=r"$(M_\mathrm{most} / M)^2$, for $M$ beads", ylabel=r"$\ln(Q_M / Q)$")
    axes.legend()


def torsion(axes: Axes, rows: Sequence[Row], name: str) -> None:
    """At the coldest and the hottest temperature."""
    for row, colour in _few([rows[0], rows[-1]][: len(rows)]):
        shares = row.distributions[name]
        width = 360 / len(shares["quantum"])
        angles = np.arange(width / 2 - 180, 180, width)
        quantum, error, classical = (
            100 / width * np.array(shares[key]) for key in ("quantum", "error", "classical")
        )
        label = f"{row.temperature:.0f} K"
        axes.plot(angles, quantum, color=colour, linewidth=1.3, label=f"quantum, {label}")
        axes.fill_between(
            angles, quantum - error, quantum + error, color=colour, alpha=0.3, linewidth=0
        )
        axes.plot(angles, classical, "--", color=colour, linewidth=1, label=f"classical, {label}")
    axes.set(title=literal(name), xlabel="dihedral / degrees", ylabel="% per degree")
    axes.set(xlim=(-180, 180), xticks=range(-180, 181, 60), ylim=(0, None))


def nested_runs(upper: Axes, lower: Axes, runs: Mapping[float, Array]) -> None:
    """`runs` holds rows of log mass and log likelihood, in the order of their deaths."""
    for temperature, colour in _few(sorted(runs)):
        log_mass, log_l = runs[temperature][:, :2].T
        log_x = np.logaddexp.accumulate(log_mass[::-1])[::-1]
        upper.plot(log_x, log_l - log_l[-1], color=colour)
        # Where the integral comes from, as a density in ln X.
        weights = np.exp(log_mass + log_l - (log_mass + log_l).max())
        n_bins = int(np.clip(2 * np.ptp(log_x), 12, 80))
        density, edges = np.histogram(log_x, n_bins, weights=weights, density=True)
        lower.stairs(density, edges, color=colour, label=f"{temperature:g} K")
    lower.set(xlabel="ln X, the share of the prior that is left", ylabel="share of Q per unit ln X")
    lower.legend()
    upper.set(yscale="asinh", ylabel=r"$\ln(L / L_\mathrm{max})$")
    upper.set_ylim(top=0.3)
    upper.invert_xaxis()


def survey_run(upper: Axes, lower: Axes, rows: Array, temperatures: Sequence[float]) -> None:
    """`rows` holds rising energies in cm-1, and the log of the volume below each."""
    energies, log_x = rows[rows[:, 0] > 0].T
    upper.semilogy(log_x, energies)
    upper.set(ylabel="V / cm$^{-1}$")
    edges = np.linspace(log_x[0], log_x[-1], 400)
    for temperature, colour in _few(temperatures):
        log_l = -np.interp(edges, log_x, energies) * WAVENUMBER / (BOLTZMANN * temperature)
        density = np.exp(log_l + edges - (log_l + edges).max())
        density /= np.trapezoid(density, edges)
        lower.plot(edges, density, color=colour, label=f"{temperature:.0f} K")
    lower.set(xlabel="ln X, the share of the volume that is left")
    lower.set(ylabel="share of classical Q per unit ln X")
    lower.legend()
    upper.invert_xaxis()
