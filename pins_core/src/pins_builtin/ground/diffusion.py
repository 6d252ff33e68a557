"""Diffusion Monte Carlo, with the Metropolis step of Reynolds et al., J. Chem. Phys. 77, 5593."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from pins_builtin.ground.guide import GuidingFunction
from pins_builtin.ground.moves import LOCAL, LOG_PSI, POTENTIAL, judge, propose, reweigh
from pins_builtin.ground.trial import Distances, OfferedTrial, Trial, count_tiles
from pins_core import Noise, PinsError
from pins_core.api import WIDTH, Array, Surface

COMB_ABOVE = 0.05  # the relative variance of the weights at which walkers are redrawn


class Extinct(PinsError):
    """A whole population was lost in one step."""


@dataclass(frozen=True)
class Measured:
    """Means over a stretch of steps, in hartree, one for each population.

    energy: the mixed estimator, with the rates at which walkers are lost.
    lost, fenced: those rates, at walls and at the fence.
    spread: the standard deviation of the local energy.
    """

    energy: Array
    lost: float
    fenced: float
    spread: float


class Diffusion:
    """Independent populations of equal, fixed size, which move as one array y[N - 1, 3, walkers].

    Energies count from `minimum`. A polynomial may run away where it was never fitted, so a
    walker is lost where the local energy is below `fence`, as at a wall: that can only raise the
    energy, by about the rate of such losses. Without a trial function, psi is 1.
    """

    def __init__(
        self,
        surface: Surface,
        minimum: float,
        trial: Trial | OfferedTrial | None,
        y: Array,
        rng: np.random.Generator,
        n_populations: int = 1,
        fence: float = -np.inf,
    ) -> None:
        self.surface, self.minimum, self.rng, self.fence = surface, minimum, rng, fence
        self.guide: Callable[[Array], tuple[Array, Array, Array]] | None = None
        if isinstance(trial, Trial):
            self.guide = GuidingFunction(Distances(surface.jacobi), trial)
        elif trial is not None:
            self.guide = partial(trial.evaluate, surface)
        self.lowest, self.lowest_y = np.inf, y[..., 0]
        n_axes, n_walkers = 3 * len(y), WIDTH * count_tiles(y)
        self.to_xyz = np.kron(surface.to_xyz.T, np.eye(3))
        self.noise, self.n_steps = Noise.of(int(rng.integers(2**63)), n_axes), 0
        self.state = np.zeros((2 * n_axes + 3, n_walkers))
        self.y[:] = y
        self._complete(self.state)
        size = n_walkers // n_populations
        self.weights = np.full((n_populations, size), 1 / size)
        self.ancestors = np.arange(n_walkers)  # each walker's, since this was last set

    @property
    def y(self) -> Array:
        """A view, which later steps overwrite."""
        return self.state[: len(self.to_xyz)].reshape(-1, 3, self.state.shape[1])

    @property
    def potential(self) -> Array:
        return np.asarray(self.state[POTENTIAL])

    def _complete(self, state: Array) -> None:
        """Fill in the rows that follow from y."""
        flat, surface = state[: len(self.to_xyz)], self.surface
        y, potential = flat.reshape(-1, 3, state.shape[1]), state[POTENTIAL]
        raw = surface.raw((flat.T @ self.to_xyz).reshape(-1, surface.n_atoms, 3))
        np.minimum(raw * surface.energy_unit - self.minimum, 1e100, out=potential)
        if potential[deepest := potential.argmin()] < self.lowest:
            self.lowest, self.lowest_y = float(potential[deepest]), y[..., deepest].copy()
        if self.guide is None:
            state[LOCAL] = potential
        else:
            state[LOG_PSI], drift, kinetic = self.guide(y)
            state[len(flat) : LOG_PSI] = drift.reshape(flat.shape)
            np.add(potential, kinetic, out=state[LOCAL])

    def advance(self, step: float, n_steps: int) -> Measured:
        step, fence, n_walkers = float(step), float(self.fence), self.weights.size
        new, verdicts = np.zeros_like(self.state), np.empty((2, n_walkers))
        sums = np.zeros((4, len(self.weights)))
        for _ in range(n_steps):
            state, noise = self.state, self.noise.normal(self.n_steps, n_walkers)
            propose(state, noise, step, new)
            self._complete(new)
            judge(state, noise, step, new, verdicts)
            dice = self.rng.random(n_walkers)
            unevenness = reweigh(state, new, verdicts, dice, step, fence, self.weights, sums)
            self.state, new, self.n_steps = new, state, self.n_steps + 1
            if unevenness == np.inf:
                raise Extinct(
                    "The walkers of the ground state all ran into walls. Widen the domain, or "
                    "state zero_point_energy."
                )
            if unevenness > COMB_ABOVE:
                self.comb()
        lost, fenced, variance = (sums[1:].mean(axis=1) / n_steps).tolist()
        return Measured(sums[0] / n_steps, lost, fenced, variance**0.5)

    def comb(self) -> None:
        """Redraw each population in proportion to the weights, with evenly spaced teeth."""
        n_populations, size = self.weights.shape
        shares = np.cumsum(self.weights, axis=1)
        teeth = np.floor(size * shares / shares[:, -1:] + self.rng.random((n_populations, 1)))
        copies = np.diff(np.minimum(teeth, size), prepend=0, axis=1).astype(int)
        chosen = np.repeat(np.arange(copies.size), copies.ravel())
        self.state, self.ancestors = self.state.take(chosen, axis=1), self.ancestors[chosen]
        self.weights.fill(1 / size)
