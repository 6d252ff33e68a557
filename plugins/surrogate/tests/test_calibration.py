"""Do the errors of E0 and of a table hold over seeds? Those of Q are in tests/calibration.py."""

from dataclasses import replace

import numpy as np
import pytest

import pins_core as pins
from calibration import judge
from pins_surrogate.calculation import Surrogate

pytestmark = pytest.mark.slow
SEEDS = range(1000, 1040)
WATER_E0 = 4638.389  # cm-1, as the surface states it from a variational calculation


@pytest.mark.parametrize("unknowns", [2500, 7])
def test_the_error_of_e0_is_not_too_small(unknowns):
    """By the limits of `judge`. A bounded part of the error makes the scatter smaller than it."""
    options = {"integrand": Surrogate(unknowns), "beads": 1, "error": "0.3%"}
    water = replace(pins.api.load_potential("h2o"), zero_point_energy=None)
    results = [pins.partition_function(water, 1000, seed=seed, **options) for seed in SEEDS]
    values = np.array([each.zero_point_energy for each in results])
    errors = np.array([each["zero_point_error"][0] / each.q[0] for each in results]) * 695.0348
    verdict = judge(values, errors, (WATER_E0, 0.0), 15, n_rows=2)
    print(f"E0, {unknowns} unknowns: errors of {np.median(errors):.2f} cm-1; {verdict}")
    assert abs(verdict.mean) < verdict.mean_limit and verdict.spread < verdict.spread_limits[1]


def test_the_errors_of_a_table_are_not_too_small():
    """Against the direct table: no column's z has a root mean square above 1.4.

    Its rows move together, so 20 seeds leave that figure uncertain by up to 0.16.
    """
    direct = pins.partition_table("h2o", "500:1500:250", error="0.03%", seed=0)
    options = {"surrogate": "on", "error": "1%"}
    tables = [pins.partition_table("h2o", "500:1500:250", seed=k, **options) for k in SEEDS[:20]]
    for name in ("q", "cp", "entropy", "enthalpy"):
        errors = [np.hypot(each[f"{name}_error"], direct[f"{name}_error"]) for each in tables]
        z = ([each[name] for each in tables] - direct[name]) / errors
        print(f"{name}: rms z {np.sqrt(np.mean(z**2)):.2f}")
        assert np.sqrt(np.mean(z**2)) < 1.4
