"""A nested descent into the tail of the weights alone.

A draw above the first floor is cloned, and the clones walk above that floor. Those that end above
the next floor do the same. Each clone has a share of its parent's mass, so the sum is unbiased
however short the walks are (Botev and Kroese, Stat. Comput. 22, 1, 2012), and no single point
carries much weight. Floors and steps are fixed beforehand.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pins_core.arrays import Array
from pins_core.sampling.moves import CrankNicolson
from pins_core.sampling.protocols import Constraint
from pins_core.sampling.streams import Noise

CLONES = 3  # of each point at each floor; the floors rise by the same factor
MAX_FLOORS = 7
STEPS = 24
STEP = 0.45


@dataclass(frozen=True)
class Tail:
    """`columns` gives the weights of latent points; `sizes` reduces those to one, above zero."""

    columns: Callable[[Array], Array]
    sizes: Callable[[Array], Array]
    n_uniform: int
    first_floor: float

    def _log_size(self, points: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(self.sizes(self.columns(points)))

    def descend(self, points: Array, columns: Array, noise: Noise) -> tuple[Array, int]:
        """What stands in for the `columns` of points above the first floor; the clonings."""
        step = np.full(points.shape[1], STEP)
        step[: self.n_uniform] = 0.0  # these choose a region, which a walk had better keep
        roots, totals, n_clonings = np.arange(len(points)), np.zeros_like(columns), 0
        for depth in range(MAX_FLOORS):
            n_clonings += len(points)
            points, roots = points.repeat(CLONES, axis=0), roots.repeat(CLONES)
            log_size = np.log(self.sizes(columns)).repeat(CLONES)
            noise = noise.children(np.arange(CLONES))
            floor = self.first_floor * CLONES**depth
            constraint = Constraint(self._log_size, math.log(floor), self.n_uniform, step)
            CrankNicolson().walk(points, log_size, constraint, STEPS, noise)
            columns = self.columns(points)
            rising = (self.sizes(columns) > CLONES * floor) & (depth + 1 < MAX_FLOORS)
            np.add.at(totals, roots[~rising], columns[~rising] / CLONES ** (depth + 1))
            points, columns = points[rising], columns[rising]
            roots, noise = roots[rising], noise[rising]
            if not len(points):
                break
        return totals, n_clonings
