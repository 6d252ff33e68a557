"""`pins reproduce`, against values from an independent path-integral program."""

import json
import math

import pytest

import pins_core as pins
import pins_mgh
from pins_builtin.paper import report
from pins_builtin.paper.comparison import CubeEstimator, compare
from pins_builtin.paper.published import published
from pins_core.registry import Registry
from pins_core.units import beta_of
from support import exact_models
from support.published import path_integral

# Sums over the levels of MgH: the bound ones, and all with the free atoms subtracted.
MGH = {1000: (142.428, 142.429), 2000: (404.008, 405.546), 3000: (804.625, 829.45)}
# The same program inside the paper's cubes, to three or four digits.
IN_CUBE = {"mgh": [142.5, 398.9, 803.9], "nh3": [3130, 2.84e4, 1.65e5]}


def test_the_ten_rows(pins_command):
    done = pins_command("reproduce", "--json", "--seed", 1, "--error", "0.3%")
    assert done.returncode == 0, done.stderr
    output = json.loads(done.stdout)
    rows = output["results"]
    assert (output["spin"], output["zero"], output["missing_plugins"]) == ("none", "ground", [])
    assert [row["potential"] for row in rows] == ["mgh"] * 3 + ["h2o"] * 4 + ["nh3"] * 3
    assert [row["beads"] for row in rows] == [9, 5, 3, 12, 6, 3, 3, 6, 4, 3]
    for row in rows:
        name, temperature = row["potential"], row["temperature"]
        assert max(row["q_error"] / row["q"], row["q_m_error"] / row["q_m"]) <= 0.003
        if name == "mgh":
            bound, exact = MGH[temperature]
            assert row["q_bound"] == pytest.approx(bound, rel=1e-4)
        else:
            exact = path_integral(name, int(temperature))[0]
            fixed = path_integral(name, int(temperature), row["beads"])[0]
            assert abs(row["q_m"] - fixed) < 4 * row["q_m_error"]
        assert abs(row["q"] - exact) < 4 * row["q_error"]
        if temperature == 1000:  # all levels that matter are then in the lists
            assert abs(row["q"] - row["variational"]) < 4 * row["q_error"]
    for name, values in IN_CUBE.items():
        for row, value in zip([r for r in rows if r["potential"] == name], values, strict=True):
            assert abs(row["q_cube"] - value) < 4 * row["q_cube_error"] < 0.05 * value


def test_the_share_inside_a_cube_against_a_closed_form():
    """One bead on a spring is a Gaussian, which the faces cut at one standard deviation."""
    model, temperature = exact_models.springs(masses=(1.0, 7.0), stiffness=0.05), 1000
    cube = CubeEstimator(model.potential.daltons, side=2 / math.sqrt(beta_of(temperature) * 0.05))
    options = {"beads": 1, "estimator": cube, "seed": 1, **exact_models.BARE}
    found = pins.partition_function(model.potential, temperature, **options)
    exact = model.exact(temperature, 1) * math.erf(0.5**0.5) ** 3
    assert abs(found["cube"][0] - exact) < 4 * found["cube_error"][0] < 0.1 * exact


def test_a_part_of_the_table_names_the_missing_plugins_and_prints():
    registry = Registry()
    with pytest.raises(pins.InputError, match="none is installed"):
        published(registry)
    registry.add(pins_mgh, "pins-mgh")
    (part,), missing = published(registry)
    assert missing == ["pins-water", "pins-nh3"]
    rows = compare(part, lambda **own: pins.partition_function(**own, error=0.02, seed=1))
    text = report.as_text([(part, rows)], seed=1)
    assert "807.4 +- 6.2" in text and "--spin none" in text and "404.0," in text


def test_a_damaged_table_names_its_package(tmp_path):
    class Plugin:
        @pins.hookimpl
        def pins_paper_rows(self):
            return [pins.Component("mgh", lambda: tmp_path / "paper.toml")]

    (tmp_path / "paper.toml").write_text("format = 1")
    registry = Registry()
    registry.add(Plugin(), "pins-damaged")
    with pytest.raises(pins.PluginError, match="pins-damaged"):
        published(registry)


@pytest.mark.slow
def test_hot_mgh_keeps_the_weight_beyond_its_well_for_every_seed():
    runs = [pins.partition_function("mgh", 3000, spin="none", seed=seed) for seed in range(60)]
    assert max(abs(run.q[0] - MGH[3000][1]) / run.q_error[0] for run in runs) < 4
