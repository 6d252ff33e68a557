"""The symmetry factor of surfaces that are not symmetric."""

from dataclasses import replace

import numpy as np
import pytest

import pins_core as pins
from pins_core.api import HarmonicModel, Problem, Settings
from pins_core.units import beta_of
from support.checking import valence, water


@pytest.mark.parametrize(("lengths", "number"), [((0.95, 0.97), 2), ((0.96, 1.2), 1)])
def test_the_symmetry_factor_of_a_lopsided_surface(lengths, number):
    """Nearly equal bonds make one well that holds both orders; unequal ones hold only one."""
    lopsided = water(lambda xyz: valence(xyz, lengths), thread_safe=True)
    options = {"beads": 1, "zero": "minimum", "error": 0.05, "seed": 1, "workers": 1}
    result = pins.partition_function(lopsided, 1000, spin="astro", **options)
    assert result.spin_factor == 1 / number
    assert any("symmetry factor" in warning for warning in result.warnings)


@pytest.mark.slow
def test_one_order_of_the_nuclei_gives_the_same_q_as_both():
    def both(xyz):
        return np.minimum(valence(xyz, (0.96, 1.3)), valence(xyz, (1.3, 0.96)))

    options = {"beads": 1, "zero": "minimum", "error": 0.01, "seed": 1, "workers": 1}
    first, second = (
        pins.partition_function(water(energy, thread_safe=True), 500, **options)
        for energy in (both, lambda xyz: valence(xyz, (0.96, 1.3)))
    )
    assert abs(first.q[0] - second.q[0]) < 4 * np.hypot(first.q_error[0], second.q_error[0])


def springs(atoms, shape):
    """Between all pairs, at rest in `shape`."""
    first, second = np.triu_indices(len(shape), 1)
    rest = np.linalg.norm(np.array(shape)[first] - np.array(shape)[second], axis=1)

    def energy(xyz):
        distances = np.linalg.norm(xyz[:, first] - xyz[:, second], axis=2)
        return (distances - rest) ** 2 @ np.where(rest < 1.5, 1e5, 2e4)

    return replace(water(energy, thread_safe=True), atoms=atoms)


def surveyed(potential, seed):
    problem = Problem.of(Settings.of(potential=potential, temperatures=300))
    return problem.components.surveyor.explore(problem.surface, seed, beta_of(300), [])


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_every_seed_finds_the_one_mirror_plane(seed):
    """Three hydrogens with bonds of nearly one length, of which only two are alike."""
    shape = [[0, 0, 0], [0.95, 0, -0.3], [-0.15, 0.85, -0.5], [-0.15, -0.85, -0.5]]
    survey = surveyed(springs(["N", "H", "H", "H"], shape), seed)
    assert survey.symmetry.n_equivalent == 2
    assert (
        beta_of(300) * (survey.energies[-1] - survey.minimum) < 1
    )  # the descent reached the bottom


def test_copies_of_a_well_count_though_they_lie_beside_its_images():
    def both(xyz):
        return np.minimum(valence(xyz, (0.96, 1.3)), valence(xyz, (1.34, 0.96)))

    survey = surveyed(water(both, thread_safe=True), 1)
    assert survey.symmetry.n_equivalent == 2
    assert survey.notices[0].values["doubtful"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 6))
def test_six_atoms_match_their_harmonic_model_within_four_errors(seed):
    """At 50 K the classical Q is all but harmonic. The well has a mirror plane and no axis."""
    shape = [
        [0, 0, 0],
        [1.4, 0, 0],
        [-0.4, 1, 0],
        [-0.4, -0.5, 0.9],
        [-0.4, -0.5, -0.9],
        [1.7, -0.9, 0],
    ]
    options = {"beads": 1, "zero": "minimum", "spin": "astro", "error": "1%", "seed": seed}
    result = pins.partition_function(springs(list("COHHHH"), shape), 50, **options)
    model = HarmonicModel(**result.harmonic_model | {"copies": 1})
    expected = np.exp(model.log_q(np.array([50.0]), beads=1))[0]
    assert result.spin_factor == 1 / 2
    assert abs(result.q[0] - expected) < 4 * result.q_error[0]
