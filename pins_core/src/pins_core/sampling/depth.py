"""Decides on a pilot run how deep to descend, so that the choice cannot bias the estimate."""

import math
from dataclasses import replace

import numpy as np

from pins_core.polymer.integrand import Action, Integrand
from pins_core.priors.pilot import Pilot
from pins_core.sampling.nested import Descent, Run
from pins_core.sampling.protocols import LOG_NULL, Effort, MoveSet
from pins_core.sampling.streams import stream_key

# Relative variances of one weight. Below the first a small pilot suffices; above the second the
# error bar of direct draws rests on too few of them.
PLAINLY_EVEN, TOO_UNEVEN = 1.0, 100.0
PILOT_LIVE = 256
FIRST_STEPS, MAX_STEPS = 8, 512
MAX_MEMORY = 0.25


def weight_moments(integrand: Integrand, pilot: Pilot) -> tuple[float, float]:
    """The mean weight of a direct draw, and its relative variance."""
    density, weights = integrand.density, np.empty(0)
    size = min(512, max(2**21 // density.dimension, 16))
    while len(weights) < 2**14:
        latent = pilot.draw(density, size, f"depth {len(weights)}")
        weights = np.append(weights, pilot.weigh(density, latent))
        scaled = weights / max(weights.max(), 1e-300)
        variance = float(scaled.var() / scaled.mean() ** 2) if weights.any() else math.inf
        if variance < PLAINLY_EVEN * len(weights) / 512:
            break
    return float(weights.mean()), variance


def tail_floor(action: Action, mean: float, variance: float) -> float:
    """The size above which a draw descends: so high that descents add little to the cost."""
    return 12 * (1.5 + variance) * mean * (1 + action.extrapolated)


def _pilot_descent(descent: Descent, key: int) -> tuple[Run, list[np.ndarray]]:
    """Descend until the live points are even enough, or the walk proves too short."""
    run, schedule = Run(key), []
    while not run.done:
        if len(run.points) and not run.steps_left:
            if run.iteration:
                schedule.append(run.step.copy())
            live = np.exp(run.log_l - run.log_l.max()) if run.log_l.max() > LOG_NULL else None
            if live is not None and run.iteration:
                dead = math.exp(min(run.log_z - run.log_x - run.log_l.max(), 100))
                if live.std() < 0.5 * (dead + live.mean()):
                    break
            short = run.iteration >= 8 and run.mixing.memory > MAX_MEMORY
            if short and descent.effort.steps < MAX_STEPS:
                break
        descent.advance(run)
    return run, schedule


def plan_descent(integrand: Integrand, moves: MoveSet, pilot: Pilot, max_live: int) -> Effort:
    """The effort of one run, where the weights are too uneven for direct draws."""
    effort = Effort(PILOT_LIVE, FIRST_STEPS, batch=PILOT_LIVE // 2)
    while True:
        descent = Descent(integrand, integrand.density, moves, effort)
        run, schedule = _pilot_descent(descent, stream_key(pilot.key, "descent"))
        if run.mixing.memory <= MAX_MEMORY or effort.steps >= MAX_STEPS:
            break
        effort = replace(effort, steps=2 * effort.steps)
    # Each run must be good to some 30 %, or their mean would be skewed.
    live = min(max(PILOT_LIVE, 16 * round(-run.log_x)), max_live)
    steps = np.array(schedule).reshape(-1, integrand.density.dimension)
    return replace(effort, live=live, batch=live // 2, schedule=steps)
