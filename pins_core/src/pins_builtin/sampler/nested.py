"""The sampler `nested`. A pilot run decides its depth, so the choice cannot bias the estimate."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pins_core import Effort, Latent, MoveSet, Pilot, Samples, api
from pins_core.api import LOG_NULL, Descent, DirectDraws, Integrand, LogLikelihood, Run

# Relative variances of one weight. Below the first a small pilot suffices; above the second the
# error bar of direct draws rests on too few of them.
PLAINLY_EVEN, TOO_UNEVEN = 1.0, 100.0
PILOT_DRAWS, MAX_DRAWS = 512, 2**14  # at first; at most, which still resolves TOO_UNEVEN
BATCH_NUMBERS, MIN_BATCH = 2**21, 16  # long paths come in smaller batches, to bound the memory
TAIL, TAIL_OFFSET = 12, 1.5  # the floor, 12 (1.5 + variance) mean weights, is seldom reached
PILOT_LIVE, LIVE_PER_NAT = 256, 16  # each run must be good to some 30 %, or their mean is skewed
FIRST_STEPS, MAX_STEPS = 8, 512  # of a walk; they double until it forgets where it began
MAX_MEMORY, MEMORY_ITERATIONS = 0.25, 8  # half of what earns a warning; enough to measure it
EVEN_ENOUGH = 0.5  # the scatter of the live weights, over Z: a deeper descent gains little


def weight_moments(integrand: Integrand, pilot: Pilot) -> tuple[float, float]:
    """The mean weight of a direct draw, and its relative variance."""
    density, weights = integrand.density, np.empty(0)
    size = min(PILOT_DRAWS, max(BATCH_NUMBERS // density.dimension, MIN_BATCH))
    while len(weights) < MAX_DRAWS:
        latent = pilot.draw(density, size, f"depth {len(weights)}")
        weights = np.append(weights, pilot.weigh(density, latent))
        scaled = weights / max(weights.max(), 1e-300)
        variance = float(scaled.var() / scaled.mean() ** 2) if weights.any() else math.inf
        if variance < PLAINLY_EVEN * len(weights) / PILOT_DRAWS:
            break
    return float(weights.mean()), variance


def _pilot_descent(descent: Descent, key: int) -> tuple[Run, list[np.ndarray]]:
    """Descend until the live points are even enough, or the walk proves too short."""
    run, schedule = Run(key), []
    while not run.done:
        if run.iteration and not run.steps_left:
            schedule.append(run.step.copy())
            if (top := run.log_l.max()) > LOG_NULL:
                live = np.exp(run.log_l - top)
                dead = math.exp(min(run.log_z - run.log_x - top, 100))  # capped against overflow
                if live.std() < EVEN_ENOUGH * (dead + live.mean()):
                    break
            short = run.iteration >= MEMORY_ITERATIONS and run.mixing.memory > MAX_MEMORY
            if short and descent.effort.steps < MAX_STEPS:
                break
        descent.advance(run)
    return run, schedule


def plan_descent(integrand: Integrand, moves: MoveSet, pilot: Pilot, max_live: int) -> Effort:
    """The effort of one run, where the weights are too uneven for direct draws."""
    effort = Effort(PILOT_LIVE, FIRST_STEPS, batch=PILOT_LIVE // 2)
    while True:
        descent = Descent(integrand, integrand.density, moves, effort)
        run, schedule = _pilot_descent(descent, api.stream_key(pilot.key, "descent"))
        if run.mixing.memory <= MAX_MEMORY or effort.steps >= MAX_STEPS:
            break
        effort = replace(effort, steps=2 * effort.steps)
    live = min(max(PILOT_LIVE, LIVE_PER_NAT * round(-run.log_x)), max_live)
    steps = np.array(schedule).reshape(-1, integrand.density.dimension)
    return replace(effort, live=live, batch=live // 2, schedule=steps)


class NestedSampler:
    """Remove the worst live points, shrink the prior mass, refill by cloning and walking.

    A subclass that overrides `sample` keeps the planned depth, and gets every run through its own
    method, whole. For runs that are stored midway, it overrides `stepper`.
    """

    releases_gil = True  # in direct draws, so they may run on threads
    stepper: Any = Descent

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.sample is not NestedSampler.sample and cls.stepper is Descent:
            cls.stepper = None
        cls.releases_gil = vars(cls).get("releases_gil", False)

    def plan_depth(
        self, integrand: Integrand, moves: MoveSet, pilot: Pilot, max_live: int
    ) -> Effort | DirectDraws | None:
        """None for a sampler that does not keep to its effort, since no plan would hold."""
        if not api.draws_directly(self, integrand.density, moves):
            return None
        mean, variance = weight_moments(integrand, pilot)
        if variance >= TOO_UNEVEN:
            return plan_descent(integrand, moves, pilot, max_live)
        floor = TAIL * (TAIL_OFFSET + variance) * mean
        return DirectDraws(floor * (1 + integrand.weighting.extrapolated))  # sizes add two levels

    def sample(
        self,
        integrand: LogLikelihood,
        prior: Latent,
        moves: MoveSet,
        effort: Effort,
        rng: np.random.Generator,
    ) -> Samples:
        if not effort.descend:
            points = prior.draw(effort.live, rng)
            return Samples(points, np.full(effort.live, -math.log(effort.live)), integrand(points))
        descent = Descent(integrand, prior, moves, effort)
        run = descent.start(int(rng.integers(2**63)))
        return api.joined(list(descent.samples(run)), descent.report(run))
