"""The three surfaces against independent values, each within 3.5 combined standard errors."""

import json
import math
from functools import cache

import pytest

import pins_core as pins
from support.published import line_list, path_integral

TEMPERATURES = (300, 500, 1000, 2000, 3000)
# 24MgH without spin factors: sums over the levels of a radial grid.
MGH = {
    "interacting": {300: 36.888, 500: 62.426, 1000: 142.429, 2000: 405.546, 3000: 829.45},
    "4 angstrom": {1000: 142.429, 2000: 407.67, 3000: 878.34},
    "6 angstrom": {1000: 142.430, 2000: 413.45, 3000: 1005.7},
}


def z_of(q, error, reference, reference_error=0.0):
    return (q - reference) / math.hypot(error, reference_error)


@pytest.mark.parametrize(("name", "factor", "hottest_list"), [("h2o", 2, 3000), ("nh3", 4, 1000)])
def test_default_run(name, factor, hottest_list):
    result = pins.partition_function(name, TEMPERATURES, seed=1)
    assert result.spin_factor == pytest.approx(factor)
    for temperature, row in zip(TEMPERATURES, result.rows, strict=True):
        assert row.extrapolated and row.target_met and row.q_error <= 1e-3 * row.q
        bare = (row.q / factor, row.q_error / factor)
        assert abs(z_of(*bare, *path_integral(name, temperature))) < 3.5
        if temperature <= hottest_list:
            assert abs(z_of(row.q, row.q_error, line_list(name, temperature))) < 3.5
            assert row.warnings == []


@pytest.mark.parametrize(
    ("name", "temperature", "beads"),
    [
        *[(name, temperature, 1) for name in ("h2o", "nh3") for temperature in (1000, 2000, 3000)],
        *[("h2o", 1000, 12), ("h2o", 2000, 6), ("h2o", 3000, 3), ("h2o", 4000, 3)],
        *[("nh3", 1000, 6), ("nh3", 2000, 4), ("nh3", 3000, 3)],
    ],
)
def test_fixed_beads(name, temperature, beads):
    row = pins.partition_function(name, temperature, beads=beads, spin="none", seed=2).rows[0]
    assert (row.beads, row.extrapolated) == (beads, False)
    assert abs(z_of(row.q, row.q_error, *path_integral(name, temperature, beads))) < 3.5


@cache
def mgh(column):
    wall = {} if column == "interacting" else {"wall": column, "states": "confined"}
    return pins.partition_function("mgh", list(MGH[column]), spin="none", seed=3, **wall)


@pytest.mark.parametrize("column", MGH)
def test_mgh_columns(column):
    for row in mgh(column).rows:
        assert abs(z_of(row.q, row.q_error, MGH[column][row.temperature])) < 3.5


def test_the_wall_is_reported_where_it_matters():
    cool, _, hot = mgh("6 angstrom").rows
    assert cool.warnings == mgh("interacting").warnings == []
    (warning,) = hot.warnings
    free = 100 * (1 - MGH["interacting"][3000] / MGH["6 angstrom"][3000])
    assert "wall" in warning and f"{free:.0f} %" in warning


def test_hot_water_and_its_wall():
    row = pins.partition_function("h2o", 6000, spin="none", seed=4).rows[0]
    assert abs(z_of(row.q, row.q_error, *path_integral("h2o", 6000))) < 3.5
    assert any("wall" in warning for warning in row.warnings)


@pytest.mark.parametrize(
    ("name", "temperature", "error"),
    [
        ("h2o", 100, "1%"),
        ("nh3", 100, "1%"),
        pytest.param("h2o", 100, "0.3%", marks=pytest.mark.slow),
        pytest.param("h2o", 150, "0.3%", marks=pytest.mark.slow),
        pytest.param("nh3", 100, "0.3%", marks=pytest.mark.slow),
        pytest.param("nh3", 200, "0.3%", marks=pytest.mark.slow),
    ],
)
def test_cold_paths(name, temperature, error):
    row = pins.partition_function(name, temperature, error=error, seed=5, prior="guided").rows[0]
    assert row.target_met
    assert abs(z_of(row.q, row.q_error, line_list(name, temperature))) < 3.5


def test_exchange_is_warned_of_only_where_it_is_left_out_and_matters():
    options = {"beads": 1, "zero": "minimum", "error": "20%", "seed": 6}
    cold, warm = pins.partition_function("h2o", [60, 300], **options).rows
    assert any("exchange" in warning for warning in cold.warnings)
    assert warm.warnings == []


def test_conventions_are_exact_factors():
    def q(name, **options):
        return pins.partition_function(name, 2000, error="1%", seed=7, **options).q[0]

    assert q("h2o") / q("h2o", spin="astro") == pytest.approx(4)
    assert q("h2o") / q("h2o", spin="none") == pytest.approx(2)
    assert q("mgh") / q("mgh", spin="none") == pytest.approx(4)
    assert q("mgh") / q("mgh", spin="astro") == pytest.approx(2)
    boltzmann = math.exp(1.438776877 * 4638.389 / 2000)  # hc / k in cm K, and E0
    assert q("h2o") / q("h2o", zero="minimum") == pytest.approx(boltzmann)


def test_ring_prior_needs_no_guide():
    options = {"beads": 3, "prior": "ring", "spin": "none", "error": "2%", "seed": 8}
    row = pins.partition_function("h2o", 3000, **options).rows[0]
    assert row.prior == "ring" and row.nested_iterations > 0
    assert abs(z_of(row.q, row.q_error, *path_integral("h2o", 3000, 3))) < 3.5


def test_the_command_gives_what_the_api_gives(pins_command):
    done = pins_command("run", "h2o", "-T", "2000:3000:1000", "--seed", 9, "--json")
    printed, result = json.loads(done.stdout), pins.partition_function("h2o", [2000, 3000], seed=9)
    assert done.returncode == 0
    head = [printed[key] for key in ("format", "potential", "seed", "spin", "zero")]
    assert head == [1, "h2o", 9, "full", "ground"]
    assert [row["q"] for row in printed["results"]] == result.q.tolist()
    assert [row["q_error"] for row in printed["results"]] == result.q_error.tolist()
