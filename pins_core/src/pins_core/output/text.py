"""A result as a table for people."""

import html
import math

from pins_core.pipeline.result import Result, Row

_SPIN = {
    "full": "nuclear spin included, as in HITRAN and ExoMol",
    "astro": "nuclear spin left out",
    "none": "the bare integral",
}
_STATES = {
    "interacting": "free atoms subtracted",
    "bound": "bound levels only",
    "confined": "all states inside the walls",
}


def heading(result: Result) -> list[str]:
    factor = f" (factor {result.spin_factor:.6g})" if result.spin_factor else ""
    zero = "the minimum of the surface" if result.zero == "minimum" else "the ground level"
    if result.zero == "ground" and result.zero_point_energy is not None:
        zero += f", {result.zero_point_energy:.3f} cm-1 above the minimum"
    return [
        f"{result.potential} ({result.isotopologue}), seed {result.seed}"
        + ("" if result.finished else ", UNFINISHED"),
        f"spin {result.spin}: {_SPIN[result.spin]}{factor}",
        f"zero {result.zero}: energies count from {zero}",
        f"states {result.states}: {_STATES[result.states]}",
    ]


def with_error(value: float, error: float) -> list[str]:
    """Both to the second digit of the error."""
    if not math.isfinite(value):
        return ["-", "-"]
    if not error > 1e-9 * abs(value):
        return [f"{value:.9g}", f"{error:.2g}"]
    decimals = 1 - math.floor(math.log10(error))
    if -3 < decimals < 9:
        return [f"{value:.{max(decimals, 0)}f}", f"{error:.{max(decimals, 0)}f}"]
    digits = max(math.floor(math.log10(abs(value) or error)) + decimals, 1)
    return [f"{value:.{digits}e}", f"{error:.1e}"]


def _cells(row: Row, names: list[str], with_ground: bool) -> list[str]:
    cells = [f"{row.temperature:g}", *with_error(row.q, row.q_error)]
    cells.append(f"{100 * row.q_error / row.q:.3f}" if row.q > 0 else "-")
    cells += [f"{row.zero_point_error:.2g}"] * with_ground
    for name in names:
        cells += with_error(*(row.quantities.get(key, math.nan) for key in (name, f"{name}_error")))
    beads = f"{row.beads}{' -> inf' * row.extrapolated}" if row.beads else "-"
    return [*cells, beads, f"{row.pes_calls:.2g}"]


def table(result: Result) -> list[list[str]]:
    """The header and the rows."""
    keys = dict.fromkeys(key for row in result.rows for key in row.quantities)
    names = [key for key in keys if f"{key}_error" in keys]
    with_ground = any(row.zero_point_error for row in result.rows)
    header = ["T/K", "Q", "error", "%", *["from E0"] * with_ground]
    header += [title for name in names for title in (name, "error")]
    rows = [_cells(row, names, with_ground) for row in result.rows]
    return [[*header, "beads", "PES calls"], *rows]


def warning_lines(result: Result) -> list[str]:
    """Each warning once, with the temperatures at which it holds."""
    lines = []
    for warning in result.warnings:
        where = [f"{row.temperature:g}" for row in result.rows if warning in row.warnings]
        span = ", ".join(where) if len(where) < 6 else f"{where[0]} to {where[-1]}"
        lines.append(warning if len(where) == len(result.rows) else f"At {span} K: {warning}")
    return lines


def aligned(cells: list[list[str]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.rjust, row, widths)) for row in cells]


def as_text(result: Result) -> str:
    return "\n".join([*heading(result), "", *aligned(table(result))])


def as_html(result: Result) -> str:
    def tagged(tag: str, texts: list[str]) -> str:
        return "".join(f"<{tag}>{html.escape(text)}</{tag}>" for text in texts)

    header, *rows = table(result)
    body = "".join(f"<tr>{tagged('td', row)}</tr>" for row in rows)
    return (
        f"{tagged('div', heading(result))}<table><tr>{tagged('th', header)}</tr>{body}</table>"
        + tagged("p", warning_lines(result))
    )
