"""The exact levels of a diatomic. Exchanging its nuclei multiplies a state by (-1)^J."""

from typing import Any

import numpy as np

from pins_builtin.cold.spectrum import Levels
from pins_core import api
from pins_core.api import Array, Components


def radial_levels(
    components: Components, solver: Any, minimum: float, limit: float
) -> tuple[Array, Array, float]:
    """Those below `limit`, as a solver gives them."""
    curve = api.PotentialCurve(components.surface, minimum)
    energies, degeneracies, error = solver.levels(curve, curve.mass, curve.span, limit)
    return np.asarray(energies, float), np.asarray(degeneracies, float), float(error)


def with_spin(
    energies: Array, degeneracies: Array, error: float, character: Array, doubt: float
) -> Levels:
    """Each level may be off by `error`, and by the share `doubt` of its height."""
    heights, j = energies - energies.min(), (degeneracies - 1) // 2
    weights = (-1.0) ** np.outer(j, np.arange(len(character))) @ character
    shifts = np.array([error * (heights > 0), doubt * heights])
    return Levels(heights, degeneracies, weights, heights, shifts, np.array([-1, 0]))
