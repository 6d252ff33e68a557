"""The Z-matrix, the valence coordinates and the trial function, against finite differences."""

import math

import numpy as np
import pytest

from pins_builtin.torsions import internals as coordinate_kinds
from pins_builtin.torsions.prior import TorsionalPrior, first_guide
from pins_core import Latent, RingPolymer, api
from pins_core.units import WAVENUMBER, beta_of
from support.valence_models import surveyed

# An inversion; a torsion across straight bends; and a ring, bare and with a substituent.
MOLECULES = [("CN", None), ("CttC", None), ("CCC", ((0, 1), (1, 2), (0, 2)))]
MOLECULES += [("CCCC", ((0, 1), (1, 2), (2, 3), (1, 3)))]
each_molecule = pytest.mark.parametrize("molecule", MOLECULES, ids=lambda each: each[0])


def warm_points(survey, count):
    centroids = survey.model.ladder[0]
    return centroids, centroids.draw(
        Latent(centroids.size, centroids.z_matrix.n_loose).draw(count, np.random.default_rng(1))
    )


@each_molecule
def test_the_jacobian_is_that_of_the_atoms_places(molecule):
    surface, survey = surveyed(*molecule)
    centroids, drawn = warm_points(survey, 3)
    z_matrix, jacobi, step = centroids.z_matrix, surface.jacobi, 1e-5
    _, log_volumes = centroids.log_volumes(drawn.x, np.zeros(3), jacobi.reduced_masses)
    for x, log_volume in zip(drawn.x, log_volumes, strict=True):
        y, ahead, behind = (
            jacobi.from_cartesian(z_matrix.place(x + change)[0])
            for change in (np.zeros((1, 1)), step * np.eye(len(x)), -step * np.eye(len(x)))
        )
        turns = [np.cross(axis, y[0]).ravel() for axis in np.eye(3)]
        slopes = np.vstack([(ahead - behind).reshape(len(x), -1) / (2 * step), turns])
        assert log_volume == pytest.approx(np.linalg.slogdet(slopes)[1] + math.log(8 * math.pi**2))


@each_molecule
def test_a_turned_geometry_is_measured_as_it_was_placed(molecule):
    centroids, drawn = warm_points(surveyed(*molecule)[1], 3)
    z_matrix, turn = (
        centroids.z_matrix,
        api.best_rotation(np.sin(np.arange(9.0) ** 2).reshape(3, 3), np.eye(3)),
    )
    for xyz in z_matrix.place(drawn.x)[0]:
        assert z_matrix.place(z_matrix.measure(xyz @ turn + 1)[None])[0][0] == pytest.approx(
            xyz, abs=1e-9
        )


@each_molecule
def test_the_valence_coordinates_fix_the_shape(molecule):
    surface, survey = surveyed(*molecule)
    xyz, internals = surface.jacobi.to_cartesian(survey.wells[0].y), survey.model.internals
    gradients = internals.evaluate(xyz[None], surface.jacobi.masses)[1].reshape(internals.size, -1)
    used = gradients[internals.leading[:, 0] != coordinate_kinds.STRAIGHT]
    assert np.linalg.matrix_rank(used, tol=1e-2) == xyz.size - 6


@pytest.mark.parametrize("molecule", MOLECULES[:2], ids=lambda each: each[0])
def test_the_trial_function_has_the_derivatives_that_it_states(molecule):
    surface, survey = surveyed(*molecule)
    trial = survey.model.trial_functions(surface, 1)[0]
    y = trial.starts + 0.05 * surface.weighted_bohr * np.random.default_rng(1).normal(
        size=trial.starts.shape
    )
    trial = trial.refitted(surface, y, surface.energy(y.transpose(2, 0, 1)))
    assert np.count_nonzero(trial.coefficients) == len(trial.terms)
    y, step = y[..., :1], 1e-2
    steps = step * np.eye(y.size).reshape(*y.shape[:2], -1)
    here, drift, kinetic = trial.evaluate(surface, y)
    ahead, behind = (trial.evaluate(surface, y + sign * steps)[0] for sign in (1, -1))
    slope, curvature = (ahead - behind) / (2 * step), (ahead + behind - 2 * here).sum() / step**2
    assert drift.ravel() == pytest.approx(slope, abs=1e-6)
    assert kinetic[0] == pytest.approx(-(curvature + slope @ slope) / 2, abs=0.1 * WAVENUMBER)


@pytest.mark.parametrize("molecule", MOLECULES[::3], ids=lambda each: each[0])
def test_a_path_has_the_same_bits_in_any_batch(molecule):
    surface, survey = surveyed(*molecule)
    guide = first_guide(survey.model, survey.model.ladder[-1])
    density = TorsionalPrior().build(RingPolymer(surface, beta_of(300), 7), guide)
    latent = density.draw(37, np.random.default_rng(1))
    whole, parts = density.paths(latent), [density.paths(rows) for rows in np.split(latent, [1, 6])]
    assert np.array_equal(whole.xyz, np.concatenate([each.xyz for each in parts]))
    assert np.array_equal(whole.log_ratio, np.concatenate([each.log_ratio for each in parts]))
