"""What a table says of its walls and its high states, against exact sums and real moves."""

from dataclasses import replace

import numpy as np
import pytest

import pins_core as pins
from pins_builtin.tables.walls import wall_effects
from pins_core.api import load_potential
from pins_core.units import GAS_CONSTANT

NODES = np.geomspace(1000, 6000, 9)


def notices(result, kind):
    return list(dict.fromkeys(n for row in result.rows for n in row.notices if n.kind == kind))


def test_a_zone_that_is_one_level_takes_that_levels_share_away():
    x = 20000 / NODES
    shares = 1 / (1 + np.exp(x) / 5)
    found = wall_effects(NODES, [pins.Estimate(each, each / 100) for each in shares], NODES)
    exact = {
        "q": -shares,
        "cp": -GAS_CONSTANT * shares * (1 - shares) * x**2,
        "entropy": -GAS_CONSTANT * (np.log1p(5 * np.exp(-x)) + shares * x),
        "enthalpy": -GAS_CONSTANT * 20000 * shares,
    }
    for name, values in exact.items():
        np.testing.assert_allclose(found[name][3:], values[3:], rtol=0.01, err_msg=name)


def test_a_stray_share_is_not_extrapolated():
    shares = [pins.Estimate(0.0, 0.0)] * len(NODES)
    assert wall_effects(NODES, [pins.Estimate(1e-50, 1e-51), *shares[1:]], NODES) is None
    found = wall_effects(NODES, [pins.Estimate(1e-4, 1e-5), *shares[1:]], NODES)
    assert not found["cp"][1:].any()


def test_the_warning_of_the_walls_foretells_what_moving_them_does():
    """Within 3 standard errors of the move, and the quarter by which the estimate scatters."""
    water, options = load_potential("h2o"), {"error": "0.3%", "seed": 1}
    inner = replace(water, domain=water.domain.narrowed(0.1))
    tables = [pins.partition_table(each, "3000:6000:500", **options) for each in (water, inner)]
    (notice,) = notices(tables[0], "wall")
    told = notice.values | {"cp": notice.values["cp_percent"] / 100 * tables[0]["cp"][-1]}
    for name in ("cp", "entropy", "enthalpy"):
        moved = tables[1][name][-1] - tables[0][name][-1]
        error = np.hypot(*(table[f"{name}_error"][-1] for table in tables))
        assert abs(told[name] - moved) < 3 * error + abs(told[name]) / 4, name
    warned = [row.temperature for row in tables[0].rows if notice in row.notices]
    assert 3000 < told["onset"] <= warned[0] < 6000 == warned[-1]


@pytest.mark.parametrize(
    ("options", "percent"),
    [
        ({}, 100 * (1 - 804.625 / 829.45)),
        ({"states": "bound"}, 100 * (829.45 / 804.625 - 1)),
        ({"wall": "4 angstrom"}, 100 * (1 - 804.625 / 878.34)),
    ],
)
def test_the_share_of_unbound_states_is_that_of_the_level_sums(options, percent):
    """The survey's volumes are good to some 10 %; three times that is allowed."""
    result = pins.partition_table("mgh", "1000:3000:100", error="1%", seed=1, **options)
    (notice,) = notices(result, "high_states")
    assert notice.values["percent"] == pytest.approx(percent, rel=0.3)
    assert 1000 < notice.values["onset"] < 2500 and notice not in result.rows[0].notices
    assert len(notices(result, "free_atoms")) == ("wall" in options)  # one wording for all nodes


def test_ammonia_says_where_it_leaves_the_line_lists():
    """Against TIPS, Q agrees at 1000 K, and is 6.5 % higher at 3000 K."""
    result = pins.partition_table("nh3", "1000:3000:100", error="3%", seed=1)
    (notice,) = notices(result, "high_states")
    assert notice.values["energy"] == pytest.approx(23561, rel=0.05)
    assert 1500 < notice.values["onset"] < 3000 and 2 < notice.values["percent"] < 10
    assert not notices(result, "wall")
