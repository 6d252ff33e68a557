"""The paper's cube against exact values, and its compiled walk."""

import math
from dataclasses import replace

import numpy as np
import pytest

import pins_core as pins
from pins_builtin.priors.box import BoxDensity
from pins_builtin.walks.moves import Walk
from pins_core.formula import Formula, distance, sqrt
from pins_core.molecule.surface import Surface
from pins_core.polymer.integrand import Integrand, Weighting
from pins_core.registry import resolve
from pins_core.units import beta_of
from support import exact_models

MGH_CUBE = {"prior": "box", "box": "8 bohr", "spin": "none", "seed": 1, "workers": 1}
MGH_Q3 = 803.9  # 3000 K, three beads, in that cube: from an independent path-integral program
SPRING = exact_models.springs(masses=(1.0, 7.0))


@pytest.mark.parametrize(
    ("beads", "effort"),
    [
        (1, {"live": 1000, "steps": 30, "runs": 4}),
        (4, {"live": 1000, "steps": 50, "runs": 4}),
        (2, {"live": 1000, "steps": 50, "runs": 4, "batch": 800, "shrinkage": "paper"}),
        (2, {"live": 100, "steps": 60, "runs": 1, "batch": 1, "walkers": 4, "shrinkage": "paper"}),
    ],
)
def test_a_spring_in_the_cube_has_its_closed_form(beads, effort):
    options = {"prior": "box", "box": "4 bohr", "beads": beads, "seed": 1, "workers": 1}
    z, row = exact_models.z_score(SPRING, 1000, **options, **effort)
    ideal = math.sqrt(row.diagnostics["information"] / effort["live"] / effort["runs"])
    assert abs(z) < 3.5 and ideal < row.q_error / row.q < 3 * ideal
    assert row.diagnostics["acceptance"] == pytest.approx(0.2, abs=0.03)


def test_mgh_in_the_paper_s_cube():
    row = pins.partition_function(
        "mgh", 3000, beads=3, live=1000, steps=40, runs=6, **MGH_CUBE
    ).rows[0]
    assert abs(row.q - MGH_Q3) < 3.5 * row.q_error < 0.3 * MGH_Q3
    assert not [warning for warning in row.warnings if "Raise" in warning]


@pytest.mark.parametrize(
    ("effort", "warning"),
    [
        ({"live": 100, "steps": 1}, "too short"),
        ({"live": 100, "steps": 1, "walkers": 100}, "too short"),
        ({"live": 10, "steps": 100}, "factor of two"),
        ({"live": 40, "steps": 20, "runs": 24, "shrinkage": "paper"}, "--shrinkage paper"),
    ],
)
def test_too_little_effort_warns(effort, warning):
    result = pins.partition_function("mgh", 3000, beads=2, **{"runs": 2} | effort, **MGH_CUBE)
    assert warning in " ".join(result.warnings)


@pytest.mark.slow
@pytest.mark.parametrize(("live", "steps", "runs"), [(20, 100, 2), (100, 8, 1), (300, 4, 3)])
def test_small_efforts_give_no_wrong_number_with_a_small_error(live, steps, runs):
    for seed in range(40):
        effort = {"live": live, "steps": steps, "runs": runs, "seed": seed}
        row = pins.partition_function("mgh", 3000, beads=3, **MGH_CUBE | effort).rows[0]
        # Errors are relative, so it is the ratio that they bound.
        assert abs(math.log(row.q / MGH_Q3)) < 4 * row.q_error / row.q


def box_integrand(potential, **action):
    polymer = pins.RingPolymer(Surface(potential, potential.domain), beta_of(3000), 4, 8.0)
    return Integrand(polymer, BoxDensity(polymer, 8.0), Weighting(0.0, **action))


def box_walked(likelihood, compiled):
    points = likelihood.density.draw(70, np.random.default_rng(1)) / 2
    function = likelihood if compiled else lambda x: likelihood(x)
    constraint, log_l = pins.Constraint(function, -900.0, 12, np.full(12, 0.1)), np.zeros(70)
    walk = likelihood.density.compiled_walk if compiled else Walk().walk
    accepted = walk(points, log_l, constraint, 50, pins.Noise.of(1, 70))
    return points, log_l, accepted, likelihood.surface.calls, likelihood.lowest.xyz


@pytest.mark.parametrize("action", [{}, {"ceiling": 0.2, "log_quarter_gain": 0.1}])
def test_the_compiled_walk_gives_the_bits_of_the_plain_one(action):
    mgh = resolve("potential", "mgh")
    fast, plain = (box_walked(box_integrand(mgh, **action), way) for way in (True, False))
    assert 0.05 < plain[2].mean() < 0.95
    assert all(map(np.array_equal, fast, plain))


def test_the_compiled_walk_names_a_geometry_that_gives_nan():
    faulty = replace(SPRING.potential, energy=Formula(lambda atoms: sqrt(3 - distance(*atoms)), 2))
    with pytest.raises(pins.SurfaceError, match="NaN at the geometry"):
        box_walked(box_integrand(faulty), compiled=True)
