"""Our values for the paper's rows: the bare integral, counted from the ground level."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pins_core.estimators.estimate import Estimate
from pins_core.paper.cube import CubeEstimator
from pins_core.paper.published import Published, PublishedRow
from pins_core.pipeline.problem import load_potential
from pins_core.pipeline.result import Result, Row

Compute = Callable[..., Result]  # takes the keywords of `Settings`


@dataclass(frozen=True)
class Comparison:
    """`q_bound` is None unless `q` holds unbound states with the free atoms subtracted."""

    paper: PublishedRow
    q_cube: Estimate
    q_m: Estimate
    q: Estimate
    q_bound: Estimate | None
    states: str
    complete: bool
    pes_calls: int
    warnings: list[str]


def _estimate(row: Row) -> Estimate:
    return Estimate(row.q, row.q_error)


def compare(published: Published, compute: Compute) -> list[Comparison]:
    potential = load_potential(published.potential)
    cube = CubeEstimator(potential.daltons, published.cube)

    def run(rows: list[PublishedRow], **options: Any) -> dict[PublishedRow, Row]:
        temperatures = [row.temperature for row in rows]
        result = compute(potential=potential, temperatures=temperatures, spin="none", **options)
        return dict(zip(rows, result.rows, strict=True))

    def at_its_beads(**options: Any) -> dict[PublishedRow, Row]:
        found: dict[PublishedRow, Row] = {}
        for beads in dict.fromkeys(row.beads for row in published.rows):
            rows = [row for row in published.rows if row.beads == beads]
            found |= run(rows, beads=beads, **options)
        return found

    converged, bound = run(published.rows), {}
    if potential.dissociation_energy is None:
        states = "confined"
        fixed = boxed = at_its_beads(estimator=cube)
    else:
        # The cube holds free atoms too; a wall through its corners keeps every one of them.
        states, corner = "interacting", f"{published.cube * math.sqrt(3) / 2} bohr"
        fixed, bound = at_its_beads(), run(published.rows, states="bound")
        boxed = at_its_beads(estimator=cube, states="confined", wall=corner)
    comparisons = []
    for paper in published.rows:
        shown = [rows[paper] for rows in (converged, fixed, bound) if rows]
        used = shown if boxed is fixed else [*shown, boxed[paper]]
        in_cube = boxed[paper].quantities
        comparisons.append(
            Comparison(
                paper,
                Estimate(in_cube.get("cube", math.nan), in_cube.get("cube_error", math.nan)),
                _estimate(fixed[paper]),
                _estimate(converged[paper]),
                _estimate(bound[paper]) if bound else None,
                states,
                all(row.q > 0 and row.target_met is not False for row in used),
                sum(row.pes_calls for row in used),
                list(dict.fromkeys(warning for row in shown for warning in row.warnings)),
            )
        )
    return comparisons
