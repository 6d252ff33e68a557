"""Paths in imaginary time through the ground state, from the ancestry of diffusing walkers."""

import math
from dataclasses import dataclass

import numpy as np

from pins_builtin.ground.diffusion import Diffusion
from pins_builtin.ground.pilot import FENCE, MAX_RELAXATION, N_WALKERS, WalkerCloud
from pins_core.api import Array, Components, Indices, generator

# In relaxation times: a line; the wait before it; and that after it, in which the walkers'
# offspring turn the guided density into the true one.
LENGTH, BEFORE, AFTER = 4, 1, 2
FINER = 2  # than the pilot's step, whose error in the density falls as its square or so
N_BEADS = 32


@dataclass(frozen=True)
class Lines:
    """A source of stretches of an endless path. Each of their beads has the density psi^2."""

    cloud: WalkerCloud
    minimum: float

    @property
    def relaxation(self) -> float:
        return min(self.cloud.relaxation, MAX_RELAXATION * self.cloud.step)

    @property
    def duration(self) -> float:
        return LENGTH * self.relaxation

    def draw(self, components: Components, key: int) -> tuple[Array, Indices]:
        """y[lines, beads, N - 1, 3], of equal weight; and for each the ancestor where it begins."""
        cloud, rng, interval = self.cloud, generator(key), self.duration / N_BEADS
        n_steps = math.ceil(FINER * interval / cloud.step)
        starts = rng.choice(len(cloud.sample.energies), N_WALKERS, replace=False)
        fence = cloud.energy - FINER * FENCE / cloud.step if cloud.trial else -math.inf
        y, step = cloud.sample.y.take(starts, axis=-1), interval / n_steps
        walk = Diffusion(components.surface, self.minimum, cloud.trial, y, rng, fence=fence)
        walk.advance(step, n_steps * N_BEADS * BEFORE // LENGTH)
        history = []
        for wait in [1] * (N_BEADS - 1) + [N_BEADS * AFTER // LENGTH]:
            before, walk.ancestors = walk.y.copy(), np.arange(N_WALKERS)
            walk.advance(step, n_steps * wait)
            walk.comb()
            history.append((before, walk.ancestors))
        chosen, beads = np.arange(N_WALKERS), []
        for before, ancestors in reversed(history):
            chosen = ancestors[chosen]
            beads.append(before[..., chosen])
        return np.array(beads[::-1]).transpose(3, 0, 1, 2), chosen
