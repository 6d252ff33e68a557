"""Q of isotopologues, against other methods."""

import numpy as np
import pytest

import pins_core as pins


def test_hdo_matches_hitran_within_four_errors():
    result = pins.partition_function(
        "h2o", [296, 500, 1000], isotopologue="HDO", error=3e-3, seed=1
    )
    assert np.all(np.abs(result.q - [864.7426, 1930.348, 6359.63]) < 4 * result.q_error)


def test_a_computed_zero_point_energy_makes_paths_and_levels_agree():
    paths = pins.partition_function("mgh", 800, isotopologue="MgD", error="0.2%", seed=1)
    levels = pins.partition_function("mgh", 800, isotopologue="MgD", states="bound")
    assert abs(paths.q[0] - levels.q[0]) < 4 * paths.q_error[0]
    # A Morse oscillator with MgH's E0 and first gap, scaled to the other reduced mass.
    omega, omega_x = np.linalg.solve([[1 / 2, -1 / 4], [1, -2]], [739.109, 1431.978])
    scale = (0.96719 / 1.85808) ** 0.5
    expected = omega * scale / 2 - omega_x * scale**2 / 4
    assert paths.zero_point_energy == pytest.approx(expected, abs=1)
