"""Galilean Monte Carlo (Skilling, 2012): fly on, and bounce where the floor is crossed.

A walker that lands below the floor is reflected there, about the gradient, and flies one more
step; if that fails too, it stays and turns back. The way back meets the same mirror, so the move
is exact with any gradient, right or wrong.
"""

import math

import numpy as np

from pins_core import Constraint, Noise, kernel
from pins_moves.flight import Array, fly
from pins_moves.slicing import Indices, Slice

FRESH = 0.3  # the part of the velocity drawn anew each step; without it orbits keep their shape


@kernel
def _reflect(velocities: Array, gradients: Array, step: Array) -> None:
    """Where a gradient gives no direction the velocity stays, which is a valid mirror too."""
    for row in range(len(velocities)):
        along, length = 0.0, 0.0
        for k in range(len(step)):
            normal = step[k] * gradients[row, k]
            along += normal * velocities[row, k]
            length += normal * normal
        if 1e-290 < length < 1e290:
            for k in range(len(step)):
                velocities[row, k] -= 2 * along / length * step[k] * gradients[row, k]


@kernel
def _land(
    state: tuple[Array, Array, Array],
    walkers: Indices,
    ends: Array,
    end_velocities: Array,
    end_log_l: Array,
    floor: float,
) -> Indices:
    """Move the walkers that end above the floor; return the rows of the others."""
    points, velocities, log_l = state
    below, count = np.empty_like(walkers), 0
    for row, walker in enumerate(walkers):
        if end_log_l[row] > floor:
            log_l[walker] = end_log_l[row]
            for k in range(points.shape[1]):
                points[walker, k], velocities[walker, k] = ends[row, k], end_velocities[row, k]
        else:
            below[count] = row
            count += 1
    return below[:count]


class Galilean:
    """The acceptance is the share of steps that need no bounce.

    With no gradient on offer it takes slice steps: d differences for one bounce would cost more
    than the bounce gains.
    """

    target_acceptance = Slice.target_acceptance  # so that the same tuning serves both

    def walk(
        self, points: Array, log_l: Array, constraint: Constraint, n_steps: int, noise: Noise
    ) -> Array:
        if constraint.gradient is None:
            return Slice().walk(points, log_l, constraint, n_steps, noise)
        n_walkers, dimension = points.shape
        velocities, n_bounces = noise.normal(0, dimension), np.zeros(n_walkers)
        everyone, state, ones = (
            np.arange(n_walkers),
            (points, velocities, log_l),
            np.ones(n_walkers),
        )

        def advance(
            walkers: Indices, start: Array, velocity: Array
        ) -> tuple[Indices, Array, Array]:
            """Fly one step; return the walkers that end below the floor, and their ends."""
            end, end_velocity = fly(start, velocity, ones, constraint.step, constraint.n_uniform)
            end_log_l = np.ascontiguousarray(constraint.log_likelihood(end), dtype=float)
            below = _land(state, walkers, end, end_velocity, end_log_l, constraint.floor)
            return walkers[below], end[below], end_velocity[below]

        for counter in range(n_steps):
            if counter:
                velocities *= math.sqrt(1 - FRESH**2)
                velocities += FRESH * noise.normal(counter, dimension)
            bouncing, mirrors, incoming = advance(everyone, points, velocities)
            if len(bouncing):
                n_bounces[bouncing] += 1
                gradients = np.ascontiguousarray(constraint.gradient(mirrors), dtype=float)
                _reflect(incoming, gradients, constraint.step)
                velocities[advance(bouncing, mirrors, incoming)[0]] *= -1
        return 1 - n_bounces / n_steps
