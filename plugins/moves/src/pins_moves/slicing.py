"""Slice sampling by shrinkage (Neal, 2003) along a random flight of the prior.

In normal coordinates the flight is an ellipse, as in Murray, Adams and MacKay (2010).
"""

import numpy as np
from numpy.typing import NDArray

from pins_core import Constraint, Noise, kernel
from pins_moves.flight import Array, fly

Indices = NDArray[np.intp]

WIDTH = 3.0  # of the first bracket, in steps
MAX_TRIALS = 64  # for one slice; the bracket is then far below rounding, and the walker stays
LOW, HIGH, TRIALS = range(3)


@kernel
def _choose_times(brackets: Array, directions: Array, walkers: Indices, draws: Array) -> Array:
    """A time in each bracket. A walker between slices first gets a new bracket and direction."""
    times = np.empty(len(walkers))
    for row, walker in enumerate(walkers):
        bracket = brackets[walker]
        if bracket[TRIALS] == 0:
            bracket[HIGH] = WIDTH * (draws[row, 0] + 0.5)
            bracket[LOW] = bracket[HIGH] - WIDTH
            for k in range(directions.shape[1]):
                directions[walker, k] = draws[row, 2 + k]
        times[row] = bracket[LOW] + (bracket[HIGH] - bracket[LOW]) * (draws[row, 1] + 0.5)
    return times


@kernel
def _move_or_shrink(
    state: tuple[Array, Array, Array, Array],
    walkers: Indices,
    times: Array,
    trials: Array,
    trial_log_l: Array,
    floor: float,
) -> None:
    points, log_l, brackets, n_slices = state
    for row, walker in enumerate(walkers):
        bracket, above = brackets[walker], trial_log_l[row] > floor
        bracket[HIGH if times[row] > 0 else LOW] = times[row]
        bracket[TRIALS] += 1
        if above:
            log_l[walker] = trial_log_l[row]
            for k in range(points.shape[1]):
                points[walker, k] = trials[row, k]
        if above or bracket[TRIALS] == MAX_TRIALS:
            bracket[TRIALS] = 0
            n_slices[walker] += 1


class Slice:
    """A step is a whole slice. The acceptance is the number of slices over that of trials."""

    target_acceptance = 0.4

    def walk(
        self, points: Array, log_l: Array, constraint: Constraint, n_steps: int, noise: Noise
    ) -> Array:
        n_walkers, dimension = points.shape
        brackets, directions = np.zeros((n_walkers, 3)), np.empty((n_walkers, dimension))
        n_slices, n_trials = np.zeros(n_walkers), np.zeros(n_walkers)
        walkers, counter = np.arange(n_walkers), 0
        # No walker waits for another's slice: each makes one trial a round until it has finished.
        while len(walkers):
            draws = noise[walkers].latent(counter, 2 + dimension, n_uniform=2)
            times = _choose_times(brackets, directions, walkers, draws)
            trials, _ = fly(
                points[walkers], directions[walkers], times, constraint.step, constraint.n_uniform
            )
            trial_log_l = np.ascontiguousarray(constraint.log_likelihood(trials), dtype=float)
            state = (points, log_l, brackets, n_slices)
            _move_or_shrink(state, walkers, times, trials, trial_log_l, constraint.floor)
            n_trials[walkers] = counter = counter + 1
            walkers = np.flatnonzero(n_slices < n_steps)
        return n_steps / n_trials
