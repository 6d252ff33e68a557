"""Direct draws: a run of depth zero, in which only the heaviest points descend.

The points are drawn and weighed beforehand, in even batches, and the sampler gives them masses.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from pins_core.arrays import Array
from pins_core.errors import PluginError
from pins_core.sampling.protocols import Constraint, Effort, Latent, MoveSet, Sampler
from pins_core.sampling.streams import Noise, generator

STRAYED = "In a run that is not to descend, a sampler must return its first draws from the prior."
CLONES = 3  # of each point at each floor; the floors rise by the same factor
MAX_FLOORS = 7  # the last is 3^6 = 729 times the first
STEPS = 24  # of a walk: a few are accepted, which parts the clones
STEP = 0.45  # of a standard normal coordinate; pCN then accepts about a fifth
N_TRIAL_POINTS = 64  # that a sampler is tried on: few, since only its conduct is looked at


class _Drawn(Latent):
    """A prior that gives just these points, and their likelihood."""

    def __init__(self, prior: Latent, points: Array, log_l: Array) -> None:
        super().__init__(prior.dimension, prior.n_uniform, prior.isotropic)
        self.points, self.log_l = points, log_l

    def draw(self, n_points: int, rng: np.random.Generator) -> Array:
        if n_points != len(self.points):
            raise PluginError(STRAYED)
        return self.points

    def log_likelihood(self, points: Array) -> Array:
        if not (points is self.points or np.array_equal(points, self.points)):
            raise PluginError(STRAYED)
        return self.log_l


def direct_log_masses(
    sampler: Sampler, prior: Latent, moves: MoveSet, points: Array, log_l: Array, key: int
) -> Array:
    """ln(mass / equal share) of points already drawn: zero, unless the sampler reweights them."""
    drawn, effort = _Drawn(prior, points, log_l), Effort(len(points), descend=False)
    samples = sampler.sample(drawn.log_likelihood, drawn, moves, effort, generator(key))
    drawn.log_likelihood(samples.points)
    return samples.log_mass + math.log(len(points))


def draws_directly(sampler: Sampler, prior: Latent, moves: MoveSet) -> bool:
    """Whether it keeps to depth zero. One that inherits a plan may have an algorithm of its own."""
    points = prior.draw(N_TRIAL_POINTS, generator(0))
    with suppress(Exception):  # any fault comes again in a whole run, where it is reported
        direct_log_masses(sampler, prior, moves, points, -(points[:, 0] ** 2), 0)
        return True
    return False


@dataclass(frozen=True)
class Tail:
    """A nested descent into the tail of the weights alone.

    A draw above the first floor is cloned, and the clones walk above that floor. Those that end
    above the next floor do the same. Each clone has a share of its parent's mass, so the sum is
    unbiased however short the walks are (Botev and Kroese, Stat. Comput. 22, 1, 2012), and no
    single point carries much weight. Floors and steps are fixed beforehand.

    `columns` gives the weights of latent points; `sizes` reduces those to one, above zero.
    """

    columns: Callable[[Array], Array]
    sizes: Callable[[Array], Array]
    n_uniform: int
    first_floor: float
    moves: MoveSet
    gradient: Callable[[Array], Array] | None = None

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
            above = Constraint(self._log_size, math.log(floor), self.n_uniform, step, self.gradient)
            self.moves.walk(points, log_size, above, STEPS, noise)
            columns = self.columns(points)
            rising = (self.sizes(columns) > CLONES * floor) & (depth + 1 < MAX_FLOORS)
            np.add.at(totals, roots[~rising], columns[~rising] / CLONES ** (depth + 1))
            points, columns = points[rising], columns[rising]
            roots, noise = roots[rising], noise[rising]
            if not len(points):
                break
        return totals, n_clonings
