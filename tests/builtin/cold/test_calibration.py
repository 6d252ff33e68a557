"""The cold end at its default error, and its error bars over seeds."""

import numpy as np
import pytest

import pins_core as pins
from support.cold_models import triangle, triatomic
from support.published import cold, line_list

pytestmark = pytest.mark.slow
MODELS = {
    "H3+": triangle(charge=1),
    "H2S": triatomic(["S", "H", "H"], (1.336, 1.336), 92, (4.3, 4.3), 0.76),
    "HNO": triatomic(["N", "H", "O"], (1.06, 1.21), 108, (4.6, 11), 1.3),
    "HOF": triatomic(["O", "H", "F"], (0.966, 1.44), 97, (7.9, 4.3), 0.95),
    "HCN": triatomic(["C", "H", "N"], (1.065, 1.153), 180, (6.2, 18.7), 0.26),
    "C3": triatomic(["C", "C", "C"], (1.29, 1.29), 180, (10, 10), 0.02),
    "BeH2": triatomic(["Be", "H", "H"], (1.33, 1.33), 180, (2.4, 2.4), 0.12, quartic=0.6),
}


@pytest.mark.parametrize("name", ["h2o", "ch4", "nh3"])
def test_a_table_from_1_k_is_hitrans(name):
    """Within 3.5 standard errors; or 0.1 % at 1 K, where only the two sets of constants differ."""
    table = pins.partition_table(name, "1:1000", seed=7)
    expected = cold(table.isotopologue) | {t: line_list(name, t) for t in (200, 300, 500)}
    own = table.at(list(expected))
    misses = own.q / list(expected.values()) - 1
    errors = np.hypot(own.q_error, own.zero_point_error) / own.q
    print(name, list(expected), np.round(100 * misses, 3), np.round(100 * errors, 3))
    assert np.all(np.abs(misses) < np.maximum(3.5 * errors, 1e-3))


@pytest.mark.parametrize("name", MODELS)
def test_the_rotor_is_within_3_standard_errors_of_paths_well_below_the_join(name):
    options = {
        "potential": MODELS[name],
        "zero": "minimum",
        "error": "0.1%" if name == "H3+" else "0.05%",
    }
    join = pins.partition_function(**options | {"error": "5%"}, temperatures=20, seed=1).cold[
        "join"
    ]
    [rotor] = pins.partition_function(**options, temperatures=0.6 * join, seed=2).rows
    [paths] = pins.partition_function(
        **options, temperatures=0.6 * join, seed=3, prior="guided"
    ).rows
    error = np.linalg.norm([rotor.q_error, rotor.zero_point_error, paths.q_error]) / paths.q
    print(
        name,
        f"{rotor.temperature:.0f} K: {100 * (rotor.q / paths.q - 1):.2f} +- {100 * error:.2f} %",
    )
    assert (rotor.method, paths.method) == ("rotor", "path integral")
    assert abs(rotor.q / paths.q - 1) < 3 * error


def test_waters_errors_are_not_too_small_over_seeds():
    """The root mean square of 30 honest z exceeds 1.4 once in a thousand times."""
    expected, scores = {t: q for t, q in cold("1H2-16O").items() if t > 1}, []
    for seed in range(30):
        table = pins.partition_table("h2o", "10:300:10", error="0.3%", seed=seed)
        rows = [table.rows[int(t) // 10 - 1] for t in expected]
        scores.append([(row.q - expected[row.temperature]) / row.q_error for row in rows])
    print(spreads := np.sqrt(np.mean(np.square(scores), axis=0)))
    assert spreads.max() < 1.4
