"""Pits: places far from any point where a fit runs down to its floor, and paths would be wasted."""

from collections.abc import Callable

import numpy as np

from pins_core.api import Array, Surface, generator
from pins_core.units import beta_of
from pins_surrogate.model.fit import Fit
from pins_surrogate.model.stand_in import StandIn
from pins_surrogate.walk import walked

N_HUNTERS, ANNEALING = 128, (12000, 3000, 500)  # walkers that look for pits, and their kelvins
HARMLESS, COOLEST = 18, 700  # kT above the well: at the hottest path, or at so many kelvin
FILLINGS = (0.003, 0.005, 0.01, 0.02, 0.04, 0.08)  # in turn: a pit's weight over a true point's
KNOWN_WEIGHT = 0.1  # that of a pit which a survey has met


def harmless_height(hottest: float) -> float:
    return HARMLESS / beta_of(max(hottest, COOLEST))


def without_pits(
    fit: Fit, as_surface: Callable[[StandIn], Surface], well: Array, known: Array, hottest: float
) -> StandIn:
    """Fill the `known` ones, and those that hot walkers fall into. Geometries are in bohr."""
    if len(known):
        fit.fill(known, KNOWN_WEIGHT)
    starts = np.concatenate([well[None].repeat(N_HUNTERS, 0), known.repeat(N_HUNTERS // 8, 0)])
    for index, weight in enumerate(FILLINGS):
        stand_in, rng, stages = fit.stand_in, generator("pits", index), [starts]
        for temperature in ANNEALING:
            walk = as_surface(stand_in), stand_in.valence, stages[-1], beta_of(temperature), rng
            stages.append(walked(*walk))
            stages[1][N_HUNTERS:] = starts[N_HUNTERS:]  # the first heat would drive them away
        xyz = np.concatenate(stages[2:])
        pits = xyz[stand_in.is_in_pit(xyz)]
        if not len(pits) or stand_in(pits).min() > harmless_height(hottest):
            break
        fit.fill(pits, weight)
    return fit.stand_in
