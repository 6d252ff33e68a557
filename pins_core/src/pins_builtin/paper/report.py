"""The comparison with the paper, as text and as JSON."""

import math
import textwrap
from typing import Any

from pins_builtin.paper.comparison import Comparison
from pins_builtin.paper.published import Published
from pins_core import Estimate
from pins_core.api import in_columns, with_error

Table = list[tuple[Published, list[Comparison]]]

LEGEND = """\
Every value is the bare integral (--spin none), with energies from the ground level.

paper        its nested-sampling result at M beads, with K = 20000
in its cube  our Q_M inside the paper's cube: the integral that it samples
exact Q_M    our Q_M at the same M, with no cube
converged Q  ours, extrapolated to infinitely many beads
variational  the sum over variational levels, divided by its spin factor
diff/%       converged Q against the variational sum
paper's sum  the variational sum as the paper prints it"""


def _cell(estimate: Estimate) -> str:
    return " +- ".join(with_error(estimate.value, estimate.error)) if estimate.value > 0 else "-"


def _cells(name: str, row: Comparison) -> list[str]:
    paper, gap = row.paper, 100 * (row.q.value / row.paper.level_sum - 1)
    return [
        *(name, f"{paper.temperature:g}", str(paper.beads)),
        f"{paper.q.value:g} +- {paper.q.error:g}",
        *map(_cell, (row.q_cube, row.q_m, row.q)),
        f"{paper.level_sum:.6g}",
        f"{gap:+.2f}" if math.isfinite(gap) else "-",
        f"{paper.variational:g}",
    ]


def _remarks(part: Published, rows: list[Comparison]) -> str:
    remarks = [f"{part.potential}: the cube's side is {part.cube:g} bohr.", *part.notes]
    bound = [row.q_bound.value for row in rows if row.q_bound and row.q_bound.value > 0]
    if bound:
        sums = ", ".join(f"{value:.1f}" for value in bound)
        remarks.append(f"Our bound levels alone (--states bound) give {sums}.")
    remarks.append(f"Variational sums: {part.level_sum_source}.")
    return textwrap.fill(" ".join(remarks), 100, subsequent_indent="  ", break_on_hyphens=False)


def as_text(table: Table, seed: int) -> str:
    header = ["", "T/K", "M", "paper", "in its cube", "exact Q_M", "converged Q", "variational"]
    cells = [_cells(part.potential, row) for part, rows in table for row in rows]
    blocks = [
        f"{table[0][0].citation}, beside PINS with seed {seed}",
        "\n".join(in_columns([[*header, "diff/%", "paper's sum"], *cells])),
        LEGEND,
        *(_remarks(part, rows) for part, rows in table),
    ]
    return "\n\n".join(blocks)


def _numbers(**estimates: Estimate | None) -> dict[str, float | None]:
    numbers: dict[str, float | None] = {}
    for name, estimate in estimates.items():
        pair = (estimate.value, estimate.error) if estimate and estimate.value > 0 else (None, None)
        numbers[name], numbers[f"{name}_error"] = pair
    return numbers


def as_dict(table: Table, seed: int, missing: list[str]) -> dict[str, Any]:
    results = [
        {
            "potential": part.potential,
            "temperature": row.paper.temperature,
            "beads": row.paper.beads,
            "states": row.states,
            "cube_bohr": part.cube,
            **_numbers(paper=row.paper.q, q_cube=row.q_cube, q_m=row.q_m, q=row.q),
            **_numbers(q_bound=row.q_bound),
            "variational": row.paper.level_sum,
            "variational_source": part.level_sum_source,
            "paper_variational": row.paper.variational,
            "pes_calls": row.pes_calls,
            "warnings": [notice.text for notice in row.notices],
            "notices": [vars(notice) for notice in row.notices],
        }
        for part, rows in table
        for row in rows
    ]
    head = {"format": 1, "citation": table[0][0].citation, "seed": seed}
    notes = {part.potential: part.notes for part, _ in table}
    conventions = {"spin": "none", "zero": "ground"}
    return head | conventions | {"missing_plugins": missing, "notes": notes, "results": results}
