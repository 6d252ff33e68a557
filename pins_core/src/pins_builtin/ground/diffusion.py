"""Diffusion Monte Carlo, with the Metropolis step of Reynolds et al., J. Chem. Phys. 77, 5593."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from pins_builtin.ground.trial import Distances, GuidingFunction, OfferedTrial, Trial
from pins_core import PinsError
from pins_core.api import Array, Surface

COMB_ABOVE = 0.05  # the relative variance of the weights at which walkers are redrawn
STUCK = 0.2  # a refused move may add less than this to ln(weight), or a stuck walker takes over
WALL = 50  # over the time step: so high a potential leaves nothing of a weight
MAX_ACTION = 500  # of one step, so that exp(-action) does not underflow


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
        self.y, self.log_psi, self.drift, self.potential, self.local = self._state(y)
        self.weights = np.ones((n_populations, y.shape[-1] // n_populations))
        self.ancestors = np.arange(y.shape[-1])  # each walker's, since this was last set

    def _state(self, y: Array) -> tuple[Array, Array, Array, Array, Array]:
        xyz = (self.surface.to_xyz @ y.reshape(len(y), -1)).reshape(-1, *y.shape[1:])
        raw = self.surface.raw(np.ascontiguousarray(xyz.transpose(2, 0, 1)))
        potential = np.minimum(raw * self.surface.energy_unit - self.minimum, 1e100)
        if potential[deepest := potential.argmin()] < self.lowest:
            self.lowest, self.lowest_y = float(potential[deepest]), y[..., deepest].copy()
        if self.guide is None:
            return y, np.zeros(len(raw)), np.zeros_like(y), potential, potential.copy()
        log_psi, drift, kinetic = self.guide(y)
        return y, log_psi, drift, potential, potential + kinetic

    def _shift(self, drift: Array, step: float) -> Array:
        """The drift over one step, kept within a few times the reach of the diffusion."""
        size = np.einsum("vcn,vcn->n", drift, drift) * (step / (3 * len(drift)))
        return np.asarray(drift * (step / np.sqrt(np.sqrt(1 + (size / 2) ** 2))))

    def advance(self, step: float, n_steps: int) -> Measured:
        shape, total = self.weights.shape, np.zeros(len(self.weights))
        lost = fenced = variance = 0.0
        for _ in range(n_steps):
            noise = self.rng.standard_normal(self.y.shape)
            new = self._state(self.y + self._shift(self.drift, step) + np.sqrt(step) * noise)
            y, log_psi, drift, potential, local = new
            back = self.y - y - self._shift(drift, step)
            forth = np.einsum("vcn,vcn->n", noise, noise)
            log_ratio = (forth - np.einsum("vcn,vcn->n", back, back) / step) / 2
            chance = np.exp(np.minimum(log_ratio + 2 * (log_psi - self.log_psi), 0))
            taken = self.rng.random(len(chance)) < chance
            walled = potential > WALL / step
            beyond = ~walled & ((taken & (local < self.fence)) | (self.local < self.fence))
            taken &= ~(walled | beyond)
            # Refused moves slow the diffusion, and the weights must keep its pace.
            elapsed = step * float(chance @ forth / forth.sum())
            before = self.local.copy()
            for mine, theirs in zip(self._arrays(), new, strict=True):
                np.copyto(mine, theirs, where=taken)
            survivors = self.weights * ~(walled | beyond).reshape(shape)
            if not survivors.any(axis=1).all():
                raise Extinct(
                    "The walkers of the ground state all ran into walls. Widen the domain, or "
                    "state zero_point_energy."
                )
            lost += float(self.weights.ravel() @ walled / self.weights.sum()) / elapsed
            fenced += float(self.weights.ravel() @ beyond / self.weights.sum()) / elapsed
            loss = -np.log(survivors.sum(axis=1) / self.weights.sum(axis=1)) / elapsed
            typical = float(self.weights.ravel() @ before / self.weights.sum())
            action = elapsed * ((before + self.local) / 2 - typical)
            action = np.where(taken | (action > -STUCK), action, 0.0).reshape(shape)
            action = np.minimum(action - action.min(axis=1, keepdims=True), MAX_ACTION)
            self.weights = survivors * np.exp(-action)
            self.weights /= self.weights.sum(axis=1, keepdims=True)
            energies = self.local.reshape(shape)
            means = np.einsum("pn,pn->p", self.weights, energies)
            total += means + loss
            variance += float((self.weights * (energies - means[:, None]) ** 2).sum()) / shape[0]
            if (self.weights**2).sum(axis=1).max() * shape[1] > 1 + COMB_ABOVE:
                self.comb()
        spread = float(np.sqrt(variance / n_steps))
        return Measured(total / n_steps, lost / n_steps, fenced / n_steps, spread)

    def _arrays(self) -> tuple[Array, ...]:
        return self.y, self.log_psi, self.drift, self.potential, self.local

    def comb(self) -> None:
        """Redraw each population in proportion to the weights, with evenly spaced teeth."""
        n_populations, size = self.weights.shape
        shares = np.cumsum(self.weights, axis=1)
        teeth = np.floor(size * shares / shares[:, -1:] + self.rng.random((n_populations, 1)))
        copies = np.diff(np.minimum(teeth, size), prepend=0, axis=1).astype(int)
        chosen = np.repeat(np.arange(copies.size), copies.ravel())
        self.y, self.log_psi, self.drift, self.potential, self.local = (
            each.take(chosen, axis=-1) for each in self._arrays()
        )
        self.weights, self.ancestors = np.ones_like(self.weights), self.ancestors[chosen]
