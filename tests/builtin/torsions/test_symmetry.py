"""Symmetry numbers, isotopologues and stereoisomers. Tolerances are 3.5 standard errors."""

import math

import networkx as nx
import numpy as np
import pytest

import pins_core as pins
from pins_builtin.torsions.symmetry import automorphisms
from support.valence_models import kinds, molecule, permutable_methanol, run, surveyed, z_score


@pytest.mark.parametrize(
    ("graph", "count"),
    [
        (nx.petersen_graph(), 120),
        (nx.dodecahedral_graph(), 120),
        (nx.star_graph(12), math.factorial(12)),
        (nx.frucht_graph(), 1),
    ],
)
def test_automorphisms_are_counted_without_a_list(graph, count):
    found, generators = automorphisms(graph, [0] * len(graph))
    assert found == count and len(generators) < len(graph) ** 2
    assert all(graph.has_edge(g[a], g[b]) for g in generators for a, b in graph.edges)


@pytest.mark.parametrize(
    ("skeleton", "formula", "number", "folds", "n_conformers"),
    [
        ("OO", "OH-OH", 2, [1], 1),
        ("CN", "CH3-NH2", 6, [1, 3], 1),
        ("CttC", "CH3-C-C-CH3", 18, [3], 1),
        ("Cdd", "CH3-CH-CH2", 3, [3], 1),
        ("CCC", "CH3-CH2-CH3", 18, [3, 3], 1),
        ("OCCO", "OH-CH2-CH2-OH", 2, [1, 1, 1], 10),
    ],
)
def test_the_structure_is_named(skeleton, formula, number, folds, n_conformers):
    structure = surveyed(skeleton)[1].structure
    assert (structure["formula"], structure["symmetry_number"]) == (formula, number)
    assert [each["fold"] for each in structure["torsions"]] == folds
    assert len(structure["conformers"]) == n_conformers
    assert (structure["enantiomers"], structure["stereo_elements"]) == (1, [])


def mass_factor(potential):
    """ln of all that a classical integral owes to the masses (Teller and Redlich)."""
    return 1.5 * math.log(potential.daltons.prod() / potential.daltons.sum())


@pytest.mark.parametrize(
    ("make", "name", "formula", "gain"),
    [
        (lambda: molecule("CO"), "CH3OD", "CH3-OD", 1),
        (lambda: molecule("CO"), "CH2DOH", "CH2D-OH", 3),
        (permutable_methanol, "CH3OD", "CH3-OD", 1),
        (permutable_methanol, "CH2DOH", "CH2D-OH", 3),
        (lambda: molecule("CN"), "CH3NHD", "CH3-NHD", 2),
        (lambda: molecule("CCO"), "CH3CHDOH", "CH3-CHD-OH", 2),
    ],
)
def test_a_classical_isotopologue_differs_by_its_masses_and_its_symmetry(make, name, formula, gain):
    parent = make()
    own = run(parent, 600, beads=1).rows[0]
    result = run(parent, 600, beads=1, isotopologue=name, seed=2)
    log_q = math.log(own.q * gain) + mass_factor(parent.isotopologue(name)) - mass_factor(parent)
    assert abs(z_score(result.rows[0], log_q, own.q_error / own.q)) < 3.5
    assert result.structure["formula"] == formula and not result.warnings
    assert ("both enantiomers" in str(result)) == (name == "CH3CHDOH")


def test_q_is_the_same_whichever_permutations_the_surface_holds():
    fixed, free = (run(each, 600, beads=1) for each in (molecule("CO"), permutable_methanol()))
    assert (fixed.spin_factor, free.spin_factor) == pytest.approx((1 / 6, 1 / 24))
    assert abs(z_score(free.rows[0], math.log(fixed.q[0]), fixed.q_error[0] / fixed.q[0])) < 3.5


def test_the_bare_integral_is_that_of_the_nested_survey():
    own, nested = (
        run(molecule("OO"), 1000, spin="none", beads=2, survey=each) for each in (None, "nested")
    )
    assert own.structure and not nested.structure
    assert abs(z_score(own.rows[0], math.log(nested.q[0]), nested.q_error[0] / nested.q[0])) < 3.5


@pytest.mark.slow
def test_a_geometry_chooses_between_cis_and_trans():
    surface, survey = surveyed("CddC")
    assert survey.structure["stereo_elements"] == ["C1-C2-C3-C4 (180 degrees)"]
    assert [each.kind for each in survey.notices] == ["diastereomer"]
    xyz = surface.to_xyz @ survey.wells[0].y
    xyz -= xyz[2]
    axis, turned = xyz[1] / np.linalg.norm(xyz[1]), [3, 8, 9, 10, 11]
    xyz[turned] = 2 * np.outer(xyz[turned] @ axis, axis) - xyz[turned]
    cis = run(molecule("CddC", geometry=xyz), 600, beads=1)
    [element] = cis.structure["stereo_elements"]
    assert abs(int(element.split("(")[1].split()[0])) < 10
    assert cis.structure["symmetry_number"] == 18 and not cis.warnings


def test_a_lopsided_methyl_group_is_warned_of():
    def lopsided(energy):
        return lambda xyz: (
            energy(xyz) + 300 * np.linalg.norm(xyz[:, 2] - xyz[:, 0], axis=1).clip(0, 2)
        )

    result = run(molecule("CO", change=lopsided), 600, beads=1)
    assert kinds(result) == {"symmetry_factor"} and result.structure["symmetry_number"] == 3


def test_a_ring_prior_is_refused_the_permutations_that_it_would_need():
    with pytest.raises(pins.InputError, match="241920 permutations"):
        run(molecule("CCC"), 300, prior="ring")


def test_a_radical_centre_that_inverts_as_it_turns_is_no_stereocentre():
    """Its other pyramid is a well only after the torsion has turned too."""
    parent = molecule("Cd", electronic_degeneracy=2)
    labelled = molecule("Cd", atoms=list("CCHDTHD"), electronic_degeneracy=2)
    own, result = run(parent, 300, beads=1), run(labelled, 300, beads=1, seed=2)
    gain = math.log(6 * 2) + mass_factor(labelled) - mass_factor(parent)  # symmetry; enantiomers
    assert abs(z_score(result.rows[0], math.log(own.q[0]) + gain, own.q_error[0] / own.q[0])) < 3.5
    assert own.structure["symmetry_number"] == 6 and len(result.structure["stereo_elements"]) == 1


def test_a_name_may_tell_only_which_atom_bears_the_isotope():
    result = run(molecule("CCO"), 600, beads=1, isotopologue="C2H5OD")
    assert result.structure["formula"] == "CH3-CH2-OD" and not result.warnings
