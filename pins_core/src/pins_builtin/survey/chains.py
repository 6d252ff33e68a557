"""Markov chains that are uniform in the part of the cube below an energy."""

import math
from collections.abc import Callable

import numpy as np

from pins_builtin.survey.cloud import Cloud, log_sum
from pins_core.api import Array, Indices

STATES = 16  # that each chain leaves behind
JUMPS = 7  # in each batch: they start from nowhere, so they need not wait for one another
LEAST_LANDING = 0.02  # of the jumps of chains yet to move: below it, steps use a call better
MAX_MEMORY = 0.2  # of where they began, at which the chains may end
MAX_STEPS = 12  # for each dimension, however little the chains have moved
FIRST_SCALE = 1.5  # over sqrt(dimension), of a cluster's width
ACCEPTANCE, TUNING_GAIN = 0.25, 2  # near the best for a walk; ln(scale) for each excess over it
SCALE_SPREAD = 2.0  # steps vary by so much either way, since no one scale suits every basin
MAX_SCALE = 2.0  # of a cluster's width: a longer step only leaves it


class Chains:
    """They step within a cluster of the cloud, and jump to draws from the whole of it.

    A cloud that was fitted to a chain's own start would bias it. So there are two teams, which
    share no ancestor, and each moves by the cloud of the other.
    """

    def __init__(
        self, energy: Callable[[Array], Array], dimension: int, rng: np.random.Generator
    ) -> None:
        self._energy, self._rng, self._scale = energy, rng, FIRST_SCALE / math.sqrt(dimension)

    def run(
        self, points: Array, energies: Array, teams: list[tuple[Indices, Cloud]], ceiling: float
    ) -> tuple[Array, Array]:
        """The points [STATES, chain, dimension] that they pass through, and their energies."""
        (n_chains, dimension), rng = points.shape, self._rng
        memory, n_jumps, states = np.ones(n_chains), JUMPS, []
        for _ in range(MAX_STEPS * dimension):
            trials = np.empty((1 + n_jumps, n_chains, dimension))
            log_q, log_odds = np.empty((2 + n_jumps, n_chains)), np.empty(n_chains)
            scales = self._scale * SCALE_SPREAD ** rng.uniform(-1, 1, n_chains)
            for rows, cloud in teams:
                trials[:, rows], log_q[:, rows], log_odds[rows] = self._propose(
                    cloud, points[rows], scales[rows], n_jumps
                )
            log_luck = -rng.standard_exponential(trials.shape[:2])
            beyond = np.rint(trials)  # zero inside the cube
            wanted = np.einsum("tnd,tnd->tn", beyond, beyond) == 0
            wanted[0] &= log_luck[0] < log_odds
            found = np.full(wanted.shape, np.inf)
            found[wanted] = self._energy(trials[wanted])
            moves, own_log_q = found < ceiling, log_q[0]
            for turn, moved in enumerate(moves):
                if turn:
                    moved &= log_luck[turn] < own_log_q - log_q[1 + turn]
                points = np.where(moved[:, None], trials[turn], points)
                energies = np.where(moved, found[turn], energies)
                own_log_q = np.where(moved, log_q[1 + turn], own_log_q)
                states.append((points, energies))
            memory *= np.exp(-(scales**2) / 2 * moves[0])
            has_jumped = moves[1:].any(axis=0)
            if memory @ has_jumped < LEAST_LANDING * n_jumps * memory.sum():
                n_jumps = 0
            memory[has_jumped] = 0
            change = math.exp(TUNING_GAIN * (moves[0].mean() - ACCEPTANCE))
            self._scale = min(self._scale * change, MAX_SCALE)
            if len(states) >= STATES and memory.mean() < MAX_MEMORY:
                break
        kept = [states[(k + 1) * len(states) // STATES - 1] for k in range(STATES)]
        return np.array([each[0] for each in kept]), np.array([each[1] for each in kept])

    def _propose(
        self, cloud: Cloud, points: Array, scales: Array, n_jumps: int
    ) -> tuple[Array, Array, Array]:
        """A step and the jumps; the cloud's log density here and at each; the step's log odds."""
        rng, (n_chains, dimension), chains = self._rng, points.shape, np.arange(len(points))
        here = cloud.log_parts(points)
        clusters = (here + rng.gumbel(size=here.shape)).argmax(axis=0)
        stepped = points + scales[:, None] * cloud.offsets(clusters, rng)
        trials = np.concatenate([stepped, cloud.draw(n_jumps * n_chains, rng)])
        there = cloud.log_parts(trials)
        log_q = np.append(log_sum(here), log_sum(there)).reshape(-1, n_chains)
        # The way back must choose the same cluster.
        log_odds = there[clusters, chains] - log_q[1] - here[clusters, chains] + log_q[0]
        return trials.reshape(-1, n_chains, dimension), log_q, log_odds
