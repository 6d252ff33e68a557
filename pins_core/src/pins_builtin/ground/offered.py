"""Walkers under a trial function that the survey offers, as for a molecule with torsions."""

import math

import numpy as np

from pins_builtin.ground.diffusion import Diffusion
from pins_builtin.ground.pilot import (
    BELOW_MINIMUM,
    FENCE,
    MIN_SAMPLE,
    N_WALKERS,
    WalkerCloud,
    collect,
)
from pins_builtin.ground.trial import OfferedTrial
from pins_core.api import Components, Survey, generator

STEP = 0.3  # times the shortest period over 2 pi: a move of so many atoms is still mostly taken
N_REFITS = 3  # the spread of the local energy then no longer falls
GAP = 8  # steps between snapshots, in which the stiff modes forget their places


def offers_trials(survey: Survey) -> bool:
    return bool(getattr(survey.model, "has_trial_functions", False))


def offered_trials(components: Components, survey: Survey, key: int) -> list[OfferedTrial]:
    return list(survey.model.trial_functions(components.surface, key))


def settled_under(
    components: Components, trial: OfferedTrial, minimum: float, key: int
) -> WalkerCloud:
    """The best of a few fits, each to the walkers that the last one guided."""
    surface, rng, (slowest, fastest) = components.surface, generator(key), trial.frequencies
    y = trial.starts.take(range(N_WALKERS), axis=-1, mode="wrap")
    step, fence = STEP / fastest, -math.inf
    clouds: list[WalkerCloud] = []
    for index in range(N_REFITS + 1):
        walk = Diffusion(surface, minimum, trial, y, rng, fence=fence)
        walk.advance(step, math.ceil(2 / (slowest * step)) if index == 0 else 2 * GAP)
        sample, energy, spread = collect(walk, step, GAP, 2 * MIN_SAMPLE)
        orders, deepest = np.empty((0, 0), int), (walk.lowest, walk.lowest_y)
        clouds.append(
            WalkerCloud(trial, sample, orders, energy, spread, step, 1 / slowest, *deepest)
        )
        y, fence = walk.y, energy - FENCE / step
        if index < N_REFITS:
            trial = trial.refitted(surface, sample.y, sample.energies)
    # One that fell below the minimum comes first, since it calls for a new survey.
    return min(clouds, key=lambda cloud: (cloud.lowest > -BELOW_MINIMUM, cloud.spread))
