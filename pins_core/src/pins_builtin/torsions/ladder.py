"""Classical sampling down a ladder of temperatures. It learns how the torsions are coupled."""

import math
from dataclasses import dataclass

import numpy as np

from pins_builtin.torsions.centroids import Centroids
from pins_builtin.torsions.region import BondedRegion
from pins_core.api import Array, QuasiRandom, Surface, stream_key
from pins_core.units import beta_of

# K, a round each. At the first, every conformer is populated, so none is lost on the way down.
TEMPERATURES = (1200, 1200, 1200, 850, 600, 425, 300)
HOTTER = (2000, 3400)  # rounds that only add points, for hot runs and for holes
N_KEPT = 512  # points of each round: enough for a rough classical Q


@dataclass(frozen=True)
class Round:
    """Points inside the region, and ln of the volume that each stands for."""

    beta: float
    x: Array
    y: Array
    energies: Array
    log_volumes: Array

    @property
    def log_weights(self) -> Array:
        return self.log_volumes - self.beta * self.energies


class Ladder:
    """`lowest` is the y of the lowest point met."""

    def __init__(self, surface: Surface, first: Centroids, region: BondedRegion, key: int) -> None:
        self.surface, self.region, self.key = surface, region, key
        self.rounds: list[Round] = []
        self.lowest: tuple[float, Array | None] = (math.inf, None)
        learnt, centroids = {}, first
        for temperature in TEMPERATURES:
            centroids = self._round(centroids.at(beta_of(temperature)), first.draws_to_learn // 2)
            learnt[temperature] = centroids
        self.centroids = list(learnt.values())
        for temperature in HOTTER:
            self._round(self.centroids[0].at(beta_of(temperature)), N_KEPT)

    def _round(self, centroids: Centroids, n_draws: int) -> Centroids:
        surface, positions = self.surface, np.arange(n_draws // 2)
        points = QuasiRandom(stream_key(self.key, "ladder", len(self.rounds)), 1)
        drawn = centroids.draw(
            points.latent(0 * positions, positions, centroids.size, centroids.z_matrix.n_loose)
        )
        xyz, log_volumes = centroids.log_volumes(
            drawn.x, drawn.log_density, surface.jacobi.reduced_masses
        )
        y = surface.jacobi.from_cartesian(xyz)
        energies = surface.energy(y)
        if energies.min() < self.lowest[0]:
            self.lowest = float(energies.min()), y[energies.argmin()]
        inside = self.region.holds(xyz / surface.length_unit) & np.isfinite(energies + log_volumes)
        log_weights = np.where(inside, log_volumes - centroids.beta * energies, -np.inf)
        kept = np.flatnonzero(inside[:N_KEPT])
        own = drawn.x[kept], y[kept], energies[kept], log_volumes[kept] - math.log(N_KEPT)
        self.rounds.append(Round(centroids.beta, *own))
        if not inside.any():
            return centroids
        return centroids.learnt(drawn, np.exp(log_weights - log_weights.max()))

    def populated(
        self, temperature: float, count: int, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """The x and y of points of the last round at that temperature, by their weights."""
        last = [each for each in self.rounds if each.beta == beta_of(temperature)][-1]
        rows = np.argsort(-last.log_weights - rng.gumbel(size=len(last.x)))[:count]
        return last.x[rows], last.y[rows]

    def points(self) -> tuple[Array, Array, Array]:
        """y, energies and log volumes of all rounds as one sample, from the highest energy.

        Each round counts at an energy by its share of the rounds' Boltzmann densities there.
        """
        rounds = [each for each in self.rounds if len(each.x)]
        log_integrals = np.array([np.logaddexp.reduce(each.log_weights) for each in rounds])
        betas, log_volumes = np.array([each.beta for each in rounds]), []
        for index, each in enumerate(rounds):
            log_densities = -np.outer(each.energies, betas) - log_integrals
            log_share = log_densities[:, index] - np.logaddexp.reduce(log_densities, axis=1)
            log_volumes.append(each.log_volumes + log_share)
        energies = np.concatenate([each.energies for each in rounds])
        order = np.argsort(-energies, kind="stable")
        y = np.concatenate([each.y for each in rounds])
        return y[order], energies[order], np.concatenate(log_volumes)[order]
