"""The share of Q in states that are unbound, or high enough to reach a wall of the surface."""

import math

import numpy as np

from pins_core.api import (
    Array,
    Array1D,
    Calculation,
    Components,
    HarmonicModel,
    Survey,
    generator,
    lean_kernel,
    stream_key,
)
from pins_core.units import BOLTZMANN

SHELL = 0.01  # of a wall's distance or angle: a point so near it is on it
N_WALKERS, N_TRIALS, N_STEPS = 16, 48, 150  # they come within a few per cent of the lowest wall
FIRST_STEP, LAST_STEP = 0.5, 0.01  # bohr
OVERSHOOT = 2  # the lowest wall is within this factor of the survey's lowest point on one
LEAST_SHARE = 1e-3  # the default error; a smaller share is not worth a warning


def _on_wall(components: Components, y: Array) -> Array:
    domain, xyz = components.surface.domain, components.surface.to_xyz @ y
    return np.asarray(domain.holds(xyz) & ~domain.narrowed(SHELL).holds(xyz))


def _slide_down(components: Components, y: Array, energies: Array, key: int) -> float:
    """The lowest energy that points on the walls reach by random steps along them."""
    surface, rng, y, energies = components.surface, generator(key), y.copy(), energies.copy()
    walkers = np.arange(len(y))
    for step in np.geomspace(FIRST_STEP, LAST_STEP, N_STEPS) * surface.weighted_bohr:
        sizes = step * rng.uniform(size=(len(y), N_TRIALS, 1, 1))
        trials = y[:, None] + sizes * rng.normal(size=(len(y), N_TRIALS, *y.shape[1:]))
        kept = _on_wall(components, trials.reshape(-1, *y.shape[1:])).reshape(len(y), -1)
        found = np.full(kept.shape, math.inf)
        if kept.any():
            found[kept] = surface.energy(trials[kept])
        best = found.argmin(axis=1)
        lower = found[walkers, best] < energies
        y[lower], energies[lower] = trials[walkers, best][lower], found[walkers, best][lower]
    return float(energies.min())


@lean_kernel
def kinetic_tail(n_momenta: int, least: Array1D) -> Array:
    """The chance of a kinetic energy above `least` k T: the incomplete gamma function Q(n/2, x).

    SciPy has it, but importing that would slow every table.
    """
    chances = np.empty(len(least))
    for k in range(len(least)):
        x = least[k]
        chance, term = 0.0, math.exp(-x)
        if n_momenta % 2:
            chance, term = math.erfc(math.sqrt(x)), term * math.sqrt(4 * x / math.pi)
        for n in range(2 + n_momenta % 2, n_momenta + 1, 2):
            chance, term = chance + term, term * 2 * x / n
        chances[k] = chance
    return chances


def _share_above(calculation: Calculation, survey: Survey, energy: float, t: Array) -> Array:
    """States so high are counted classically, over the survey's points and their momenta."""
    problem = calculation.problem
    model = HarmonicModel.of(survey, problem.surface)
    limit = math.inf if problem.states == "confined" else energy  # that of free atoms, left out
    volumes = np.exp(survey.log_volumes - survey.log_volumes.max())
    heights, shares = survey.energies - survey.minimum, []
    for beta in 1 / (BOLTZMANN * t):
        weights, free = np.exp(-beta * heights), math.exp(-beta * limit)
        above = kinetic_tail(survey.y[0].size, beta * np.maximum(energy - heights, 0))
        shares.append(volumes @ (weights * above - free) / (volumes @ (weights - free)))
    # The low states are fewer than classical ones, so the high ones weigh more.
    log_gain = model.log_q(t, 1) - model.log_q(t, calculation.settings.beads)
    with np.errstate(divide="ignore"):
        return np.exp(np.minimum(np.log(np.maximum(shares, 0)) + log_gain, 0))


def high_share(calculation: Calculation, temperatures: Array) -> tuple[float, Array] | None:
    """The limit or the lowest wall in hartree above the minimum, and the share of Q above it.

    None if that share is negligible.
    """
    problem, survey = calculation.problem, calculation.survey()
    if (depth := problem.potential.dissociation_energy) is not None:
        depth *= problem.surface.energy_unit
        return depth, _share_above(calculation, survey, depth, temperatures)
    # To reach a wall takes one vibration; the others keep their zero-point energy.
    quanta = survey.wells[0].frequencies[survey.wells[0].frequencies > 0]
    kept = float(quanta.sum()) / 2 * (1 - 1 / max(len(quanta), 1))
    starts = np.flatnonzero(_on_wall(problem.components, survey.y))
    starts = starts[np.argsort(survey.energies[starts], kind="stable")[:N_WALKERS]]
    if not len(starts):
        return None
    wall = float(survey.energies[starts[0]]) - survey.minimum
    if _share_above(calculation, survey, wall / OVERSHOOT + kept, temperatures[-1:]) < LEAST_SHARE:
        return None
    stage, runner = ("table", "lowest_wall", calculation.exploration.index), calculation.runner
    affordable = runner.allowance(None) >= N_WALKERS * N_TRIALS * N_STEPS
    if stage in runner.state.stages or (affordable and not calculation.stopped):
        key = stream_key(calculation.settings.seed, "lowest_wall")
        points = survey.y[starts], survey.energies[starts]
        wall = runner.stage(stage, _slide_down, *points, key) - survey.minimum
    return wall, _share_above(calculation, survey, wall + kept, temperatures)
