"""Our values for the paper's rows: the bare integral, counted from the ground level."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pins_builtin.paper.published import Published, PublishedRow
from pins_core import Estimate, Evidence, Noise, Result, Row
from pins_core.api import Array, Jacobi, Notice, Surface, Survey, load_potential, resolve

Compute = Callable[..., Result]  # takes the keywords of `Settings`


def _random_axes(noise: Noise) -> Array:
    """[n, 3, 3]: orthonormal columns, in a uniformly random orientation."""
    first, other = noise.normal(0, 6).T.reshape(2, 3, -1)
    second = np.cross(first, other, axis=0)
    axes = np.array([first, second, np.cross(first, second, axis=0)])
    return np.ascontiguousarray((axes / np.sqrt((axes**2).sum(axis=1, keepdims=True))).T)


class CubeEstimator:
    """Adds "cube": the part of Q_M whose Jacobi vectors all lie in a cube of `side` bohr."""

    def __init__(self, masses: Array, side: float) -> None:
        jacobi = Jacobi(masses)
        self.to_cube = jacobi.forward / np.sqrt(jacobi.reduced_masses)[:, None] / side

    def observe(self, xyz: Array, energies: Array) -> Array:
        # Priors fix the orientation, so each path is turned at random. Its own bits are the key,
        # which keeps the result independent of the worker.
        keys = np.ascontiguousarray(xyz[:, 0, -1].sum(axis=1)).view(np.uint64)
        vectors = np.einsum("va,pjax->pjvx", self.to_cube, xyz, optimize=True)
        n_paths, beads, n_vectors, _ = vectors.shape
        turned = vectors.reshape(n_paths, beads * n_vectors, 3) @ _random_axes(Noise(keys))
        return (np.abs(turned) < 0.5).all(axis=(1, 2))[:, None].astype(float)

    def estimate(self, evidence: Sequence[Evidence]) -> dict[str, Estimate]:
        inside = np.exp(evidence[0].log_q) * evidence[0].observed[:, 0]
        return {"q": evidence[0].q, "cube": Estimate.from_jackknife(inside)}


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
    notices: list[Notice]


class SharedSurveys(dict[tuple[str, str], Survey]):
    """A survey serves any number of beads, and any temperature above that of its first run."""

    def explore(self, surface: Surface, key: int, beta: float, hints: Sequence[Array]) -> Survey:
        walled = surface.potential.name, repr(surface.domain)
        if hints or walled not in self:
            self[walled] = resolve("survey", "nested").explore(surface, key, beta, hints)
        return self[walled]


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
                list(dict.fromkeys(notice for row in shown for notice in row.notices)),
            )
        )
    return comparisons
