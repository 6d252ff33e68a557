"""Where the isotopes sit: one isomer by its name, the sum by a formula, and what each is called."""

from dataclasses import replace

import numpy as np
import pytest

import pins_core as pins
from pins_builtin.survey.isomers import identified
from pins_core.api import Problem, Settings, Survey, Symmetry, Well
from support.checking import valence

UNITS = {"length_unit": "angstrom", "energy_unit": "cm-1", "thread_safe": True}
OPTIONS = {"zero": "minimum", "error": "1%", "seed": 1, "workers": 1}


def first_in_the_middle(xyz):
    return valence(xyz, (1.3, 1.3))


def any_in_the_middle(xyz):
    return np.min([first_in_the_middle(np.roll(xyz, k, axis=1)) for k in range(3)], axis=0)


FIXED = pins.Potential(name="fixed", atoms=["O"] * 3, energy=first_in_the_middle, **UNITS)
FREE = replace(FIXED, name="free", energy=any_in_the_middle)


def told(result):
    return [notice for notice in result.rows[0].notices if notice.kind == "isomer"]


def test_the_isomers_are_those_of_a_surface_with_fixed_places_within_four_errors():
    def run(potential, name):
        return pins.partition_function(potential, 700, isotopologue=name, **OPTIONS)

    alone = {"16O-18O-16O": run(FIXED, "18O-16O-16O"), "16O-16O-18O": run(FIXED, "16O-18O-16O")}
    for name, expected in alone.items():
        found = run(FREE, name)
        assert (found.isotopologue, expected.isotopologue, told(found)) == (name, name, [])
        assert abs(found.q[0] - expected.q[0]) < 4 * np.hypot(found.q_error, expected.q_error)
        assert told(expected)[0].values["found"] == name  # it is not the one that was spelt
    whole, parts = run(FREE, "16O2-18O"), list(alone.values())
    error = np.linalg.norm([each.q_error for each in (whole, *parts)])
    assert abs(whole.q[0] - sum(each.q[0] for each in parts)) < 4 * error
    assert whole.isotopologue == "16O2-18O"
    assert told(whole)[0].values["isomers"] == sorted(alone)


def test_a_stored_run_keeps_to_its_isomer(tmp_path):
    options = OPTIONS | {"isotopologue": "18O-16O-16O", "beads": 1}
    pins.partition_function(FREE, 700, out=tmp_path, **options)
    refined = pins.resume(tmp_path, potential=FREE, error="0.1%", workers=1)
    whole = pins.partition_function(FREE, 700, **options | {"isotopologue": "16O2-18O"})
    # Classically, each of the three places weighs the same.
    assert abs(refined.q[0] - 2 / 3 * whole.q[0]) < 4 * np.hypot(refined.q_error, whole.q_error)


LINE = [[0, 0, -1.13], [0, 0, 0], [0, 0, 1.19]]
BENT = [[0.96, 0, 0], [0, 0, 0], [-0.24, 0.93, 0]]
METHANOL = [
    [0, 0, 0],
    [1.42, 0, 0],
    [-0.4, 1, 0],
    [-0.4, -0.5, 0.9],
    [-0.4, -0.5, -0.9],
    [1.7, -0.9, 0],
]


def named(atoms, xyz, name):
    """On a surface that has a well for every order of the atoms."""
    flat = pins.Potential(
        name="flat", atoms=atoms.split(), energy=lambda x: np.zeros(len(x)), **UNITS
    )
    surface = Problem.of(Settings.of(potential=flat, temperatures=300, isotopologue=name)).surface
    y = surface.from_xyz(np.array(xyz))
    symmetry = Symmetry(np.eye(len(y))[None], 1, 1)
    survey = Survey(
        [Well(y, 0.0, np.ones(y.size), True)], symmetry, y[None], *np.zeros((2, 1)), 1, []
    )
    return identified(surface, survey)


@pytest.mark.parametrize(
    ("atoms", "xyz", "name", "expected", "share"),
    [
        ("H C N", LINE, None, "1H-12C-14N", 1),
        ("H C N", LINE, "DCN", "2H-12C-14N", 1),
        ("H C N", LINE, "DNC", "2H-12C-14N", 1),
        ("C N H", LINE, None, "1H-14N-12C", 1),
        ("S C O", [[0, 0, -1.56], *LINE[1:]], None, "16O-12C-32S", 1),
        ("O C O", LINE, None, "12C-16O2", 1),
        ("O C O", LINE, "18O-12C-16O", "16O-12C-18O", 1),
        ("D O H", BENT, None, "1H-2H-16O", 1),
        ("H O H", BENT, "DOH", "1H-2H-16O", 1),
        ("N N O", LINE, "14N-15N-16O", "14N-15N-16O", 1 / 2),
        ("N N O", LINE, "16O-14N-15N", "15N-14N-16O", 1 / 2),
        ("C O H H H H", METHANOL, "CH3OD", "12C-1H3-16O-2H", 1 / 4),
        ("C O H H H H", METHANOL, "DOCH3", "12C-1H3-16O-2H", 1 / 4),
        ("C O H H H H", METHANOL, "CH2DOH", "12C-1H2-2H-16O-1H", 3 / 4),
        ("C O H H H H", METHANOL, "12C-1H2-2H-16O-1H", "12C-1H2-2H-16O-1H", 3 / 4),
        ("C O H H H H", METHANOL, "CH3DO", "12C-1H3-2H-16O", 1),
    ],
)
def test_the_name_and_the_share_of_the_placements(atoms, xyz, name, expected, share):
    survey = named(atoms, xyz, name)
    assert survey.name == expected
    assert (survey.region.wanted.mean() if survey.region else 1) == share
    assert bool(survey.notices) is (name in ("CH3DO", "DNC"))


def test_a_stated_zero_point_energy_does_not_pass_between_an_isomer_and_the_sum():
    names = ("16O2-18O", "16O-16O-18O")
    for stated, other in (names, names[::-1]):
        known = replace(FREE, isotopologues={stated: 1200.0})
        assert known.isotopologue(stated).zero_point_energy == 1200
        assert known.isotopologue(other).zero_point_energy is None
        assert known.isotopologue(stated).isotopologue(other).zero_point_energy is None
        assert known.isotopologue(other).isotopologue(stated).zero_point_energy == 1200
