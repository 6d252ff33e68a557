"""What the survey `conformers` finds, refuses, and leaves to the nested survey."""

import tomllib
from dataclasses import replace

import numpy as np
import pytest

import pins_core as pins
from pins_builtin.surfaces.schema import parse_domain
from pins_builtin.torsions import geometry
from pins_core import api
from pins_core.units import WAVENUMBER, beta_of
from support.valence_models import RING, kinds, known_log_q, molecule, run, surveyed, z_score


def with_hole(energy):
    """As a fit that turns over where two hydrogens meet."""
    return lambda xyz: (
        energy(xyz) - 3e5 * np.exp(-(((xyz[:, 2] - xyz[:, 3]) ** 2).sum(axis=1) / 0.1))
    )


def test_a_hole_is_refused_with_a_domain_that_cures_it():
    with pytest.raises(pins.HoleError, match="atoms overlap") as caught:
        run(molecule("OO", change=with_hole), 1000)
    domain = parse_domain(tomllib.loads(str(caught.value).split("\n\n")[1])["domain"])
    result = run(molecule("OO", change=with_hole, domain=domain), 1000)
    assert abs(z_score(result.rows[0], *known_log_q("peroxide", 1000))) < 3.5


@pytest.mark.slow
def test_check_finds_a_hole_in_a_larger_molecule():
    def at_two_hydrogens(energy):
        return lambda xyz: (
            energy(xyz) - 3e5 * np.exp(-(((xyz[:, 3] - xyz[:, 8]) ** 2).sum(axis=1) / 0.1))
        )

    report = pins.check_surface(molecule("CCO", change=at_two_hydrogens), seed=1)
    assert not report.ok and report.proposed_domain.startswith("[domain]")


def test_a_geometry_saves_calls_and_leads_to_the_lowest_conformer():
    surface, survey = surveyed("CCO")
    model = survey.model
    gauche = model.ladder[0].z_matrix.place(model.conformers[1].x[None])[0][0] / surface.length_unit
    problem = api.Problem.of(
        api.Settings.of(potential=molecule("CCO", geometry=gauche), temperatures=300)
    )
    hinted = problem.components.surveyor.explore(problem.surface, 1, beta_of(300))
    assert hinted.minimum == pytest.approx(survey.minimum, abs=0.01 * WAVENUMBER)
    assert problem.surface.calls < surface.calls


def test_a_lower_point_met_later_starts_the_survey_again():
    def with_pit(energy):
        def pitted(xyz):
            off = geometry.wrapped(geometry.dihedrals(xyz, np.array([[2, 0, 1, 3]]))[:, 0] - 2.7)
            return energy(xyz) - 1500 * np.exp(-((off / 0.2) ** 2))

        return pitted

    class Counting:
        def __init__(self):
            self.own, self.hints = api.resolve("survey", "conformers"), []

        def explore(self, surface, key, beta, hints):
            self.hints.append(len(hints))
            if not hints:
                return surveyed("OO")[1]  # as if it had missed the pit
            self.survey = self.own.explore(surface, key, beta, hints)
            return self.survey

    surveyor = Counting()
    run(molecule("OO", change=with_pit), 300, beads=1, error="10%", survey=surveyor, workers=1)
    assert surveyor.hints == [0, 1]
    assert surveyor.survey.minimum < surveyed("OO")[1].minimum - 1000 * WAVENUMBER


def test_a_small_rigid_molecule_is_left_to_the_nested_survey_without_a_word():
    own, nested = (run(molecule("tt"), 1000, beads=1, survey=each) for each in (None, "nested"))
    assert own.q == nested.q and own.structure is None and own.warnings == nested.warnings


def test_a_molecule_that_it_does_not_suit_falls_back_and_says_why():
    def nearly_straight(xyz):
        pairs = np.array([[0, 1], [0, 2], [1, 3]])
        stretches = ((geometry.lengths(xyz, pairs) - [1.45, 0.96, 0.96]) ** 2).sum(axis=1)
        cosines = [
            (geometry.directions(xyz, b, a) * geometry.directions(xyz, b, c)).sum(axis=1)
            for a, b, c in ((2, 0, 1), (0, 1, 3))
        ]
        bends = np.arccos(np.clip(cosines, -1, 1)).T - np.radians([105, 163])
        return 1.5e5 * stretches + 2e4 * (bends**2).sum(axis=1)

    result = run(molecule("OO", change=lambda _: nearly_straight), 1000, beads=1, error="5%")
    assert "no_torsion_guide" in kinds(result) and "O2 has a bend of 163 degrees" in str(result)


@pytest.mark.slow
def test_a_flexible_ring_is_refused_by_name():
    with pytest.raises(pins.InputError, match="ring C1-C2-C3-C4-C5-C6 is not flat"):
        run(molecule("CCCCCC", RING), 300)


def test_too_many_atoms_are_refused_before_any_call():
    with pytest.raises(pins.InputError, match="2 to 20 atoms"):
        molecule("CCCCCCO")


def test_a_hot_run_says_that_the_bonds_are_cut_off():
    result = run(molecule("OO"), 4000, beads=1)
    assert kinds(result) == {"wall"} and "up to 1.6 times their length" in " ".join(
        str(result).split()
    )


def test_a_narrow_domain_still_leads_to_the_molecule():
    narrow = pins.Domain(angle=[pins.Angle((1, 2, 6), 100, 115)])
    assert run(molecule("CO", domain=narrow), 100, beads=1, error="5%").structure


def test_check_names_a_wrong_unit_of_length_without_a_nested_search():
    report = pins.check_surface(replace(molecule("CN"), length_unit="bohr"), seed=1)
    assert 'length_unit = "angstrom"' in str(report) and not report.ok
