"""The short version of tests/calibration.py."""

import math

import numpy as np
import pytest

from calibration import Case, fixed, z_score


@pytest.mark.parametrize(
    ("case", "n_seeds"),
    [
        (Case("guided", "morse", 1000, None, {"error": "0.2%"}), 40),
        (Case("guided", "h2o", 2000, None, {"error": "0.2%"}), 30),
        (Case("ring", "morse", 1000, 2, fixed(200, 8, runs=16, batch=100)), 16),
        (Case("box", "morse", 1000, 1, fixed(200, 16, runs=16, batch=100, box="10 bohr")), 16),
    ],
    ids=lambda value: getattr(value, "prior", value),
)
def test_the_mean_and_the_spread_of_z_are_within_3_5_standard_errors(case, n_seeds):
    z = np.array([z_score(case, seed)[0] for seed in range(n_seeds)])
    assert abs(z.mean()) < 3.5 / math.sqrt(n_seeds)
    assert abs(z.std(ddof=1) - 1) < 3.5 / math.sqrt(2 * (n_seeds - 1))
