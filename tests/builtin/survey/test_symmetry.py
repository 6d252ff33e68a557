"""The symmetry factor of surfaces that are not symmetric."""

import numpy as np
import pytest

import pins_core as pins
from support.checking import valence, water


@pytest.mark.parametrize(("lengths", "number"), [((0.95, 0.97), 2), ((0.96, 1.2), 1)])
def test_the_symmetry_factor_of_a_lopsided_surface(lengths, number):
    """Nearly equal bonds make one well that holds both orders; unequal ones hold only one."""
    lopsided = water(lambda xyz: valence(xyz, lengths), thread_safe=True)
    options = {"beads": 1, "zero": "minimum", "error": 0.05, "seed": 1, "workers": 1}
    result = pins.partition_function(lopsided, 1000, spin="astro", **options)
    assert result.spin_factor == 1 / number
    assert any("symmetry factor" in warning for warning in result.warnings)


@pytest.mark.slow
def test_one_order_of_the_nuclei_gives_the_same_q_as_both():
    def both(xyz):
        return np.minimum(valence(xyz, (0.96, 1.3)), valence(xyz, (1.3, 0.96)))

    options = {"beads": 1, "zero": "minimum", "error": 0.01, "seed": 1, "workers": 1}
    first, second = (
        pins.partition_function(water(energy, thread_safe=True), 500, **options)
        for energy in (both, lambda xyz: valence(xyz, (0.96, 1.3)))
    )
    assert abs(first.q[0] - second.q[0]) < 4 * np.hypot(first.q_error[0], second.q_error[0])
