"""E0 of molecules with torsions."""

import math

import numpy as np
import pytest
from scipy.special import mathieu_a

import pins_core as pins
from pins_builtin.ground.job import run_zero_point
from pins_builtin.torsions.trial_start import GRID, ground_state
from support.known_ground import exact_zero_point_energy, two_wells
from support.valence_models import molecule


def test_a_torsions_level_is_mathieus():
    constant, barrier = 1e-4, 4e-3
    level, amplitude = ground_state(barrier / 2 * (1 + np.cos(2 * GRID)), 2 * constant)
    assert level == pytest.approx(
        barrier / 2 + constant * mathieu_a(0, barrier / (4 * constant)), rel=1e-3
    )
    assert amplitude == pytest.approx(np.roll(amplitude, len(GRID) // 2))


@pytest.mark.slow
def test_two_unlike_wells_give_the_exact_level_within_3_5_standard_errors():
    found = pins.zero_point(two_wells(), error=1, seed=1)
    assert abs(found.zero_point_energy - exact_zero_point_energy()) < 3.5 * found.error
    assert found.target_met and found.error_parts["wells"] > 0


@pytest.mark.slow
def test_the_errors_hold_over_seeds_within_3_5_standard_errors():
    runs = [pins.zero_point(two_wells(), error=1, seed=seed) for seed in range(24)]
    z = np.array(
        [(each.zero_point_energy - exact_zero_point_energy()) / each.error for each in runs]
    )
    assert abs(z.mean()) < 3.5 / math.sqrt(len(z))
    assert z.std(ddof=1) < 1 + 3.5 / math.sqrt(2 * (len(z) - 1))  # the error also holds a bias


@pytest.mark.slow
@pytest.mark.parametrize(("skeleton", "error"), [("OO", 0.15), ("CO", 1)])
def test_the_level_is_that_under_a_polynomial_in_the_distances(skeleton, error):
    """Within 3.5 standard errors."""
    own, other = (
        run_zero_point(error, None, None, potential=molecule(skeleton), survey=survey, seed=1)
        for survey in ("conformers", "nested")
    )
    assert abs(own.zero_point_energy - other.zero_point_energy) < 3.5 * math.hypot(
        own.error, other.error
    )
