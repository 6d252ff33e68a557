"""The limit of many beads, within 3.5 standard errors."""

import math

import pytest

import pins_core as pins
from pins_core.formula import distance, where
from support import exact_models as models
from support.exact_models import BARE


@pytest.mark.parametrize(("outside", "stiffness"), [(math.inf, 0.02), (1e4, 0.0), (1e4, 0.02)])
def test_a_large_constant_is_a_wall_for_the_extrapolation(outside, stiffness):
    """Its leak between beads once passed for convergence, and Q came out 10 % too high."""

    def energy(atoms):
        r = distance(*atoms)
        return where(r < 1, stiffness * r * r, outside)

    stepped = models.surface("step", (1.0, 7.0), energy, [(1, 2, 3.0)])
    row = pins.partition_function(stepped, 1000, error="1%", seed=4, **BARE).rows[0]
    mass = models.reduced(1.0, 7.0)
    exact = models.radial_q(lambda r: stiffness * r * r, mass, 1.0, 1000, None)
    assert abs(row.q - exact) < 3.5 * row.q_error
