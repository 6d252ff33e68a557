"""What a result says to people: its heading, its table and its warnings."""

import math

from pins_core.results.rendering import Layout, in_columns, with_error
from pins_core.results.rows import JANAF, ResultFields, Row

_SPIN = {
    "full": "nuclear spin included, as in HITRAN and ExoMol",
    "astro": "nuclear spin left out",
    "none": "the bare integral",
}
_ZEROS = {
    "ground": "the ground level",
    "minimum": "the minimum of the surface",
    "lowest": "the lowest level that exists",
}
_STATES = {
    "interacting": "free atoms subtracted",
    "bound": "bound levels only",
    "confined": "all states inside the walls",
}

_TITLES = {
    "cp": "Cp/(J/mol/K)",
    "cv": "Cv/(J/mol/K)",
    "entropy": "S/(J/mol/K)",
    "enthalpy": "H-H(0)/(J/mol)",
    "internal_energy": "U/(J/mol)",
}
COLD_SHOWN = (10, 20, 50, 100)  # K: Q changes most here, below the first round step
MAX_SHOWN = 32  # rows of a table; a run shows all that were asked for
HITRAN_TEMPERATURE = 296.0  # K, at which line intensities are stated


def heading(result: ResultFields) -> list[str]:
    factor = f" (factor {result.spin_factor:.6g})" if result.spin_factor else ""
    zero = _ZEROS[result.zero]
    if (height := result.zero_height) is not None and result.zero != "minimum":
        zero += f", {height:.3f} cm-1 above the minimum"
    target = f", target error {100 * result.target_error:g} %" if result.target_error else ""
    described = result.engine, result.surrogate, result.structure, result.cold
    return [
        f"{result.potential} ({result.isotopologue}), seed {result.seed}{target}"
        + ("" if result.finished else ", UNFINISHED"),
        f"spin {result.spin}: {_SPIN[result.spin]}{factor}",
        *_electronic(result),
        f"zero {result.zero}: energies count from {zero}",
        f"states {result.states}: {_STATES[result.states]}",
        *(line for part in described if part for line in part["summary"]),
        *_thermochemistry(result),
    ]


def _electronic(result: ResultFields) -> list[str]:
    if not result.electronic_levels:
        return []
    line = f"electronic degeneracy {result.electronic_degeneracy}"
    for count, energy in result.electronic_levels[1:]:
        line += f", and {count} at {energy:.6g} cm-1"
    if result.spin == "none":
        line += ": in Cp, S and H, but not in Q" if result.species else ": not in the bare integral"
    charge = {None: "not stated", 0: "0"}.get(result.charge) or f"{result.charge:+d}"
    return [f"{line}; charge {charge}"]


def _thermochemistry(result: ResultFields) -> list[str]:
    if not result.species:
        return ["U and Cv: ideal gas, translation included"] * ("cv" in result.rows[0].quantities)
    lines = ["Cp, S and H: ideal gas at 1 bar, translation included, nuclear spin left out"]
    if standard := result.species["standard"]:
        cp, entropy, enthalpy = (
            " +- ".join(with_error(standard[name], standard[f"{name}_error"]))
            for name in ("cp", "entropy", "enthalpy")
        )
        lines.append(f"at 298.15 K: Cp {cp} J/mol/K, S {entropy} J/mol/K, H-H(0) {enthalpy} J/mol")
    return lines


def _shown(result: ResultFields) -> list[Row]:
    """Of a long table: its ends, 296 K, and round temperatures between."""
    rows = result.rows
    if not result.species or len(rows) <= MAX_SHOWN:
        return rows
    for step in (factor * 10**power for power in range(5) for factor in (1, 2, 5)):
        chosen = [
            row
            for row in rows[1:-1]
            if row.temperature % step == 0 or row.temperature == HITRAN_TEMPERATURE
        ]
        if len(chosen) <= MAX_SHOWN / 2:
            break
    if len(chosen) < 4:
        chosen = rows[1:-1][len(rows) // 16 :: len(rows) // 16]
    if result.names_methods:
        cold = [each for each in COLD_SHOWN if each < chosen[0].temperature]
        chosen[:0] = [row for row in rows[1:] if row.temperature in cold]
    return [rows[0], *chosen, rows[-1]]


def _beyond_harmonic(result: ResultFields) -> list[str]:
    if "cp_minus_harmonic" not in result.rows[0].quantities:
        return []
    cells = [["T/K", "Cp - harmonic", "error", "S - harmonic", "error"]]
    for row in _shown(result):
        found = row.quantities
        pairs = (
            with_error(found[f"{x}_minus_harmonic"], found[f"{x}_error"], found[x])
            for x in ("cp", "entropy")
        )
        cells.append([f"{row.temperature:g}", *(cell for pair in pairs for cell in pair)])
    title = "what a rigid rotor with the harmonic modes of the lowest conformer misses, in J/mol/K"
    return ["", title, *in_columns(cells), ""]


def footer(result: ResultFields) -> list[str]:
    if not result.species:
        return []
    n_shown, calls = len(_shown(result)), sum(row.pes_calls for row in result.rows)
    origin = f"fitted to {len(result.nodes)} temperatures" if result.nodes[0].beads else "summed"
    start = next(iter(result.species["fits"].values()))["ranges"][0]
    fitted = f" from {start:g} K" * (start > result.rows[0].temperature)
    misses = (
        f"{model} {100 * fit['cp_fit_error']:.2g} %"
        for model, fit in result.species["fits"].items()
    )
    return [
        *_beyond_harmonic(result),
        f"{n_shown} of {len(result.rows)} rows, {origin}; {_count(calls)} PES calls",
        f"largest fit error in Cp{fitted}: {', '.join(misses)}",
    ]


def _count(calls: int) -> str:
    return str(calls) if calls < 100_000 else f"{calls:.2g}"


def _cells(row: Row, names: list[str], with_ground: bool) -> list[str]:
    cells = [f"{row.temperature:g}", *with_error(row.q, row.q_error)]
    cells.append(f"{100 * row.q_error / row.q:.3f}" if row.q > 0 else "-")
    cells += with_error(row.q, row.zero_point_error)[1:] * with_ground
    for name in names:
        cells += with_error(*(row.quantities.get(key, math.nan) for key in (name, f"{name}_error")))
    beads = f"{row.beads}{' -> inf' * row.extrapolated}" if row.beads else "-"
    return [*cells, beads, _count(row.pes_calls)]


def table(result: ResultFields) -> list[list[str]]:
    """The header and the rows."""
    keys = dict.fromkeys(key for row in result.rows for key in row.quantities)
    names = [key for key in keys if f"{key}_error" in keys and key not in JANAF]
    with_ground = any(row.zero_point_error for row in result.rows)
    header = ["T/K", "Q", "error", "%", *["error from E0"] * with_ground]
    header += [title for name in names for title in (_TITLES.get(name, name), "error")]
    rows = [[*header, "beads", "PES calls"]]
    rows += [_cells(row, names, with_ground) for row in _shown(result)]
    if result.species:
        rows = [row[:-2] for row in rows]
    if result.names_methods:
        methods = ["method", *(row.method or "-" for row in _shown(result))]
        rows = [[*row, method] for row, method in zip(rows, methods, strict=True)]
    return rows


def warning_lines(result: ResultFields) -> list[str]:
    """Each warning once, with the temperatures at which it holds."""
    lines = []
    for warning in result.warnings:
        where = [f"{row.temperature:g}" for row in result.rows if warning in row.warnings]
        is_everywhere, where = len(where) == len(result.rows), list(dict.fromkeys(where))
        span = ", ".join(where) if len(where) < 6 else f"{where[0]} to {where[-1]}"
        lines.append(warning if is_everywhere else f"At {span} K: {warning}")
    return lines


def layout(result: ResultFields) -> Layout:
    return Layout(heading(result), table(result), footer(result), warning_lines(result))
