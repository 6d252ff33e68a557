"""Zero-point energies, against values from other methods."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

import pins_core as pins
from pins_builtin.ground.projection import Level
from pins_builtin.ground.zero_point import lowest_of
from pins_core.inputs.problem import load_potential
from pins_core.units import WAVENUMBER, beta_of
from support import exact_models as models

# Reference values in cm-1, each with its own uncertainty.
KNOWN = [
    ("h2o", None, 4638.389, 0.001),
    ("h2o", "HDO", 4022.859, 0.001),
    ("h2o", "D2O", 3389.914, 0.001),
    ("h2o", "1H2-18O", 4623.442, 0.001),
    ("nh3", None, 7430.28, 0.01),
    ("nh3", "15NH3", 7414.07, 0.01),
    ("nh3", "ND3", 5452.3, 0.1),
    ("ch4", None, 9706.1, 0.5),
]


def lowest(curve, masses, wall):
    """On the sine grid of the exact models, in cm-1 above the curve's minimum."""
    bottom = curve(np.linspace(0.1, wall, 200_001)).min()
    return (
        models._radial_levels(curve, models.reduced(*masses), wall)[0].min() - bottom
    ) / WAVENUMBER


def satellite(curve):
    potential = models._with_satellite("satellite", curve, None, reach=9.0).potential
    return potential, lowest(models.morse_curve, (2, 3), 5.0) + lowest(curve, (5, 1), 7.0)


def assert_within_four_errors(found, exact, doubt=1e-3):
    assert abs(found.zero_point_energy - exact) < 4 * math.hypot(found.error, doubt)


@pytest.mark.parametrize("model", [models.morse, models.flat_top, models.unlike_wells])
def test_a_diatomic_is_exact(model):
    curve, _, wall = model().exact.args
    found = pins.zero_point(model().potential, seed=1, workers=1)
    assert found.zero_point_energy == pytest.approx(lowest(curve, (1, 7), wall), abs=2e-3)


def test_a_hard_wall_is_exact():
    found = pins.zero_point(models.empty_sphere(2.0).potential, seed=1, workers=1)
    exact = (math.pi / 2) ** 2 / (2 * models.reduced(1, 7)) / WAVENUMBER
    assert found.zero_point_energy == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize(
    ("name", "isotopologue", "exact", "doubt"),
    [KNOWN[4], *(pytest.param(*row, marks=pytest.mark.slow) for row in KNOWN)],
)
def test_published_surfaces(name, isotopologue, exact, doubt, request):
    error = 0.2 if request.node.get_closest_marker("slow") else 2.0
    found = pins.zero_point(name, isotopologue=isotopologue, error=error, seed=1, workers=1)
    assert found.target_met
    assert_within_four_errors(found, exact, doubt)


def test_a_precise_level_does_not_hide_a_rough_one_that_may_be_lower():
    precise = Level(100.0, sampling=0.01)
    assert lowest_of([precise, Level(130.0, sampling=5.0)]) == precise
    doubtful = lowest_of([precise, Level(130.0, sampling=50.0)])
    assert doubtful.energy - 4 * doubtful.error == pytest.approx(130 - 4 * 50)


def test_a_linear_well():
    outer = 1.5 * math.sqrt(0.1 / models.reduced(5, 1)) / WAVENUMBER
    found = pins.zero_point(models.linear().potential, seed=1, workers=1)
    assert_within_four_errors(found, lowest(models.morse_curve, (2, 3), 5.0) + outer)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("curve", "largest_error"),
    [
        (models.morse_curve, 5),
        (lambda r: 0.01 * ((r - 3) ** 2 / 0.16 - 1) ** 2, 5),
        (lambda r: 0.02 * ((r - 3) ** 2 / 0.16 - 1) ** 2 + 3e-4 * (r - 2.6) ** 2, 5),
        # Within these calls its error is near 9 cm-1, from sampling and the time step. Four errors
        # of 20 cm-1 are still only a fifth of what the harmonic value misses by.
        (lambda r: 0.03 * ((r - 3) ** 2 / 0.16 - 1) ** 2, 20),
        # The polynomial fits these two wells poorly. Their error is rough, as the manual says.
        (models.unlike_wells().exact.args[0], 20),
    ],
    ids=["free bend", "tunnelling", "lopsided", "high barrier", "narrow and wide"],
)
def test_floppy_surfaces_with_several_wells(curve, largest_error):
    potential, exact = satellite(curve)
    found = [pins.zero_point(potential, error=1, max_calls=2e7, seed=k) for k in (1, 2, 3)]
    assert np.median([each.error for each in found]) < largest_error
    assert_within_four_errors(found[0], exact)


def test_the_command_gives_the_same_bits_as_other_workers(pins_command):
    options = ["--seed", 3, "--workers", 2, "--backend", "processes", "--error", "0.5 cm-1"]
    printed = json.loads(pins_command("zpe", "h2o", "--json", *options).stdout)
    found = pins.zero_point("h2o", error=0.5, seed=3, workers=1)
    assert printed == found.to_dict()
    assert printed["stated"] == 4638.389
    assert printed["error"] < 0.5
    assert_within_four_errors(found, 4638.389)


@pytest.mark.parametrize("error", ["0.1%", 0, "nan", "1 furlong"])
def test_a_bad_target_is_refused(error):
    with pytest.raises(pins.InputError):
        pins.zero_point("h2o", error=error)


def test_a_wrong_stated_value_is_pointed_out():
    found = pins.zero_point(replace(load_potential("mgh"), zero_point_energy=746.5), workers=1)
    assert found.zero_point_energy == pytest.approx(739.109, abs=1e-3)
    assert "off by +7.39" in found.warnings[0]


def test_a_run_computes_a_missing_value_and_carries_its_error():
    water, options = load_potential("h2o"), {"error": 0.01, "seed": 1, "workers": 1}
    stated = pins.partition_function(water, 500, **options).rows[0]
    result = pins.partition_function(replace(water, zero_point_energy=None), 500, **options)
    row, shift = result.rows[0], (result.zero_point_energy - 4638.389) * WAVENUMBER
    assert row.q == pytest.approx(stated.q * math.exp(beta_of(500) * shift), rel=1e-9)
    assert 0 < abs(row.q - stated.q) < 4 * row.zero_point_error < 4 * 0.005 * row.q
