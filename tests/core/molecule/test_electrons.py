"""The charge and the electronic levels: their defaults, and their part in Q, Cp, S and H."""

import math
from dataclasses import replace

import numpy as np
import pytest

import pins_core as pins
from pins_core.units import GAS_CONSTANT
from support import exact_models as models

SECOND_RADIATION = 1.438776877  # cm K
RADICAL = replace(models.morse().potential, atoms=["H", "O"], masses=None)  # 9 electrons; hartree
LEVELS = [[2, 0], [4, "139.2 cm-1"]]
QUICK = {"error": "2%", "seed": 1, "workers": 1}


def kinds(result):
    return {notice.kind for notice in result.rows[0].notices}


@pytest.mark.parametrize(
    ("stated", "degeneracy", "doubted"),
    [
        ({}, 1, True),
        ({"electronic_degeneracy": 3}, 3, True),
        ({"electronic_degeneracy": 4}, 4, False),
        ({"charge": 0}, 2, False),
        ({"charge": 0, "electronic_degeneracy": 1}, 1, True),
        ({"charge": -1}, 1, False),
        ({"charge": 1, "electronic_degeneracy": 3}, 3, False),
        ({"electronic_levels": LEVELS}, 2, False),
        ({"electronic_levels": [[2, 0], [1, 0.01]]}, 2, True),
    ],
)
def test_an_odd_number_of_electrons_is_no_singlet(stated, degeneracy, doubted):
    potential = replace(RADICAL, **stated)
    assert potential.electronic_degeneracy == degeneracy
    assert bool(potential.electronic_doubts) is doubted
    assert potential.isotopologue("OD").electronic_degeneracy == degeneracy


def test_a_default_follows_a_new_charge():
    assert replace(replace(RADICAL, charge=0), charge=1).electronic_degeneracy == 1
    borrowed = replace(RADICAL, charge=0).electronic_degeneracy
    assert replace(RADICAL, electronic_degeneracy=borrowed).electronic_degeneracy == 2


def test_an_ion_lacks_the_mass_of_an_electron():
    lost = RADICAL.molecular_mass - replace(RADICAL, charge=1).molecular_mass
    assert lost == pytest.approx(5.485799e-4)


def test_the_result_shows_the_degeneracy_and_its_warning():
    doubted = pins.partition_function(RADICAL, 2000, **QUICK)
    assert "electronic degeneracy 1; charge not stated" in str(doubted)
    assert "warning: The neutral molecule has 9 electrons" in str(doubted)
    neutral = pins.partition_function(replace(RADICAL, charge=0), 2000, **QUICK)
    assert "electronic degeneracy 2; charge 0" in str(neutral)
    assert "odd_electrons" in kinds(doubted) - kinds(neutral)
    assert neutral.q[0] == pytest.approx(2 * doubted.q[0], rel=1e-12)
    assert pins.Result.from_dict(neutral.to_dict()) == neutral


@pytest.mark.parametrize("spin", ["full", "none"])
def test_levels_add_a_two_level_system_to_a_table(spin):
    single, double = (
        pins.partition_table(replace(RADICAL, **stated), "400:1600:400", spin=spin, **QUICK)
        for stated in ({"electronic_degeneracy": 2}, {"electronic_levels": LEVELS})
    )
    t = single.temperatures
    x = SECOND_RADIATION * 139.2 / t
    total = 1 + 2 * np.exp(-x)
    upper = 1 - 1 / total
    added = {
        "cp": x**2 * upper * (1 - upper),
        "entropy": np.log(total) + x * upper,
        "enthalpy": t * x * upper,
    }
    for name, expected in added.items():
        np.testing.assert_allclose(double[name] - single[name], GAS_CONSTANT * expected, rtol=1e-4)
    np.testing.assert_allclose(double.q / single.q, total if spin == "full" else 1, rtol=1e-6)


@pytest.mark.parametrize("options", [{}, {"states": "bound"}], ids=["paths", "levels"])
def test_levels_multiply_the_q_of_a_run(options):
    bound = replace(RADICAL, dissociation_energy=0.12, charge=0)
    single, double = (
        pins.partition_function(each, 500, **QUICK, **options)
        for each in (bound, replace(bound, electronic_levels=LEVELS))
    )
    assert double.q[0] / single.q[0] == pytest.approx(
        1 + 2 * math.exp(-SECOND_RADIATION * 139.2 / 500)
    )
    assert "degeneracy 2, and 4 at 139.2 cm-1" in str(double)
    assert kinds(double) - kinds(single) == {"spin_rotation"}
    rotational_constant = 16.8576 / (0.94809 * (2 * 0.529177) ** 2)  # cm-1, from its mass and bond
    expected = 100 * SECOND_RADIATION * rotational_constant / 500
    assert double.rows[0].notices[-1].values["percent"] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    "levels",
    [
        [(2, 0.0), (2, 0.001)],
        [[2, "219.4746313632 1/cm"], [2, 0]],
        [{"degeneracy": 2, "energy": 0}, {"Energy": 0.001, "Degeneracy": 2}],
        np.array([[2, 0], [2, 0.001]]),
    ],
)
def test_levels_as_people_write_them(levels):
    found = replace(RADICAL, electronic_levels=levels).electronic_levels
    np.testing.assert_allclose(found, [[2, 0], [2, 0.001]])


@pytest.mark.parametrize(
    ("stated", "words"),
    [
        ({"electronic_levels": [[2, 0], [2, 139.2]]}, "A bare number counts in hartree"),
        ({"electronic_levels": [[0, 2], [0.001, 2]]}, "the degeneracy comes first"),
        ({"electronic_levels": [[2, 0.001]]}, "the lowest level too"),
        ({"electronic_levels": [2, 2]}, "pairs"),
        ({"electronic_levels": LEVELS, "electronic_degeneracy": 6}, "Leave electronic_degeneracy"),
        ({"charge": 0.5}, "whole number"),
        ({"charge": 10}, "whole number"),
    ],
)
def test_impossible_electrons_are_refused(stated, words):
    with pytest.raises(pins.InputError, match=words):
        replace(RADICAL, **stated)
