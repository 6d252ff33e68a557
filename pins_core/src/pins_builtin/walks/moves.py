"""The random walk, and preconditioned Crank-Nicolson."""

import math
from typing import Any

import numpy as np

from pins_core import Constraint, Noise
from pins_core.api import Array, Indices, accept, draw_blocks, lean_kernel, propose_walk


@lean_kernel
def _propose_pcn(
    points: Array, draws: Array, turn: int, step: Array, n_uniform: int
) -> tuple[Array, Indices]:
    proposals = np.empty_like(points)
    fresh, kept = np.empty_like(step), np.empty_like(step)
    for k in range(len(step)):
        fresh[k] = min(step[k], 1.0)
        kept[k] = math.sqrt(1 - fresh[k] * fresh[k])
    for walker in range(len(points)):
        old, new, draw = points[walker], proposals[walker], draws[walker, turn, 1:]
        for k in range(len(step)):
            new[k] = kept[k] * old[k] + fresh[k] * draw[k]
        for k in range(n_uniform):  # reflected at the faces of the cube
            new[k] = abs((old[k] + fresh[k] * draw[k] - 0.5) % 2.0 - 1.0) - 0.5
    return proposals, np.arange(len(points))


class Walk:
    """The paper's move: a random step in all coordinates at once, kept if above the floor."""

    target_acceptance = 0.2  # near the 0.23 at which such a walk diffuses fastest
    _propose = staticmethod(propose_walk)

    def walk(
        self, points: Array, log_l: Array, constraint: Constraint, n_steps: int, noise: Noise
    ) -> Array:
        density: Any = getattr(constraint.log_likelihood, "density", None)
        if self._propose is propose_walk and hasattr(density, "compiled_walk"):
            accepted = density.compiled_walk(points, log_l, constraint, n_steps, noise)
            if accepted is not None:
                return accepted
        n_accepted, step, floor = np.zeros(len(points)), constraint.step, constraint.floor
        for draws in draw_blocks(points, n_steps, noise):
            for turn in range(draws.shape[1]):
                trials, walkers = self._propose(points, draws, turn, step, constraint.n_uniform)
                if len(walkers):
                    found = np.ascontiguousarray(constraint.log_likelihood(trials), dtype=float)
                    accept(points, log_l, n_accepted, trials, found, walkers, floor)
        return n_accepted / n_steps


class CrankNicolson(Walk):
    """Preconditioned Crank-Nicolson: it keeps the prior itself, so only the floor rejects."""

    target_acceptance = 0.3  # the optimum is broad, and near the plain walk's
    _propose = staticmethod(_propose_pcn)
