"""What samplers and move sets are given, and what they give back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from pins_core.arrays import Array
from pins_core.sampling.mixing import Mixing
from pins_core.sampling.streams import Noise

LogLikelihood = Callable[[Array], Array]
# A log likelihood below this only says how far a point is from the region that counts.
LOG_NULL = -1e7


@dataclass
class Latent:
    """The space in which samplers work. Every prior is a map from it.

    The first `n_uniform` coordinates are uniform on (-1/2, 1/2), the rest standard normal.
    If `isotropic`, walks take the same step in each; otherwise steps follow the live points.
    """

    dimension: int
    n_uniform: int = 0
    isotropic: bool = False

    def draw(self, n_points: int, rng: np.random.Generator) -> Array:
        noise = Noise.of(int(rng.integers(2**63)), n_points)
        return noise.latent(0, self.dimension, self.n_uniform)


@dataclass(frozen=True)
class Effort:
    """The size of one run.

    live, steps: the paper's K and S.
    batch: points removed per iteration; by default a quarter of `live`.
    walkers: how many points share the walks of an iteration, if more than were removed.
    shrinkage: "unbiased" is (K - m) / K for m removals; "paper" is (K - m + 1) / (K + 1).
    initial: draws from the prior, if more than `live`.
    schedule: step sizes [iterations, dimension]. They fix the depth too, and make the run exactly
        unbiased. Without them the steps are tuned on the way, and the paper's rule ends the run.
    descend: if false, the run is its first `live` draws from the prior, with equal masses.
    """

    live: int = 1000
    steps: int = 100
    batch: int | None = None
    walkers: int = 1
    shrinkage: str = "unbiased"
    initial: int = 0
    schedule: Array | None = None
    descend: bool = True

    @property
    def removals(self) -> int:
        """Per iteration."""
        return self.batch or max(self.live // 4, 1)


@dataclass(frozen=True)
class DirectDraws:
    """The depth at which no run descends. Only a draw heavier than `tail_floor` does, by itself."""

    tail_floor: float = math.inf


@dataclass(frozen=True)
class RunReport:
    """How a run went. `information` is H in nats; the variance is the one that theory expects."""

    iterations: int = 0
    information: float = 0.0
    log_z_variance: float = 0.0
    mixing: Mixing = field(default_factory=Mixing)


@dataclass(frozen=True)
class Samples:
    """Weighted samples: the integral of f over the prior is sum(exp(log_mass) * f(points))."""

    points: Array
    log_mass: Array
    log_likelihood: Array
    log_birth: Array | None = None  # the likelihood floor under which each was drawn
    report: RunReport | None = None

    @property
    def log_z(self) -> float:
        """The log of the evidence."""
        return float(np.logaddexp.reduce(self.log_mass + self.log_likelihood, initial=-np.inf))


@dataclass(frozen=True)
class Constraint:
    """The prior, restricted to log_likelihood > floor.

    step: a size for each coordinate; zero for one that is to stay.
    gradient: of the log likelihood, perhaps approximate, where the surface and prior offer it.
    """

    log_likelihood: LogLikelihood
    floor: float
    n_uniform: int
    step: Array
    gradient: Callable[[Array], Array] | None = None


class MoveSet(Protocol):
    """A Markov kernel that leaves the constrained prior invariant."""

    target_acceptance: float

    def walk(
        self, points: Array, log_l: Array, constraint: Constraint, n_steps: int, noise: Noise
    ) -> Array:
        """Advance `points` and `log_l` in place; return each walker's share of accepted steps.

        A walker's fate must depend on its own row of `noise` alone, since walks may be split
        among workers. The step grows while the share is above `target_acceptance`.
        """


class Stepper(Protocol):
    """Runs in short steps. A run's state is plain data or a record, so a checkpoint can hold it."""

    def start(self, key: int) -> Any:
        """The state of a new run, whose random numbers follow from `key` alone."""

    def advance(self, run: Any, /) -> Samples | None:
        """Do a bounded piece of work on the state; return the points that it retired."""

    def report(self, run: Any, /) -> RunReport | None:
        """None until the run has ended."""


class Sampler(Protocol):
    """Two further methods are optional.

    plan_depth(integrand, moves, pilot, max_live) -> the `Effort` of each run, or `DirectDraws`.
        Without it, or given None, a run has 1000 live points unless the user fixes the effort.
    stepper(integrand, prior, moves, effort) -> a `Stepper`, which then stands in for `sample`
        where runs descend. Without it, a run is stored only once it has ended.
    """

    def sample(
        self,
        integrand: LogLikelihood,
        prior: Latent,
        moves: MoveSet,
        effort: Effort,
        rng: np.random.Generator,
    ) -> Samples:
        """One independent run. The scatter among runs gives the error."""
