"""The trial function, against its formula and central differences."""

from dataclasses import replace

import numpy as np
import pytest

from pins_builtin.ground.fit import Response, first_trial, term_orbits
from pins_builtin.ground.guide import GuidingFunction
from pins_builtin.ground.trial import Distances, Sample, Trial, monomials
from pins_core.molecule.coordinates import Jacobi


@pytest.mark.parametrize(
    ("n_atoms", "degree", "saturation", "rounding"),
    [(4, 3, 0.0, 0.0), (4, 4, 0.25, 0.7), (5, 2, 0.25, 0.0)],
)
def test_the_local_energy_and_its_response_are_derivatives_of_the_trial_function(
    n_atoms, degree, saturation, rounding
):
    rng, distances = np.random.default_rng(1), Distances(Jacobi(np.linspace(1, 3, n_atoms)))
    n_pairs, n_axes, h = len(distances.pairs), 3 * n_atoms - 3, 1e-4
    terms = monomials(n_variables := n_pairs + bool(rounding), degree).terms
    centre, width = rng.uniform(1.5, 2.5, n_variables), rng.uniform(2, 3, n_variables)
    trial = Trial(degree, centre, width, 0.1 * rng.normal(size=len(terms)), saturation, rounding)
    guide, y = GuidingFunction(distances, trial), rng.normal(size=(n_atoms - 1, 3, 32))

    def log_psi(y):
        d = distances(y)[0].T - centre[:n_pairs]
        x = d / (1 + saturation * d / centre[:n_pairs])
        if rounding:
            x = np.c_[x, np.hypot(np.linalg.det(y.T), rounding) - centre[-1]]
        return trial.coefficients[1:] @ [(x / width)[:, term].prod(axis=1) for term in terms[1:]]

    steps = h * np.eye(n_axes).reshape(n_axes, -1, 3, 1)
    ahead, behind = (np.array([log_psi(y + sign * step) for step in steps]) for sign in (1, -1))
    value, drift, kinetic = guide(y)
    np.testing.assert_allclose(value, log_psi(y), atol=1e-12)
    np.testing.assert_allclose(drift.reshape(n_axes, -1), (ahead - behind) / (2 * h), atol=1e-6)
    curvature = (np.exp(ahead - value) + np.exp(behind - value) - 2).sum(axis=0) / h**2
    np.testing.assert_allclose(kinetic, -curvature / 2, rtol=1e-4, atol=1e-5)
    labels = term_orbits(np.array([[1, 0, *range(2, n_pairs)]]), n_variables, degree)
    change = h * rng.normal(size=labels.max() + 1)
    up, down = (
        GuidingFunction(distances, replace(trial, coefficients=trial.coefficients + shift))(y)[2]
        for shift in (change[labels], -change[labels])
    )
    response = Response(guide, labels)(guide, y)
    np.testing.assert_allclose(change @ response, (up - down) / 2, atol=1e-10)


def test_walkers_that_do_not_fill_the_lanes_are_refused():
    trial = Trial(2, np.ones(3), np.ones(3), np.ones(10))
    with pytest.raises(ValueError, match="multiples of"):
        GuidingFunction(Distances(Jacobi(np.ones(3))), trial)(np.ones((2, 3, 5)))


@pytest.mark.parametrize(
    ("height", "spread", "n_variables", "saturates"),
    [(0.7, 0.1, 7, True), (0.0, 0.1, 6, True), (1.5, 0.5, 6, False)],
    ids=["pyramid", "plane", "floppy"],
)
def test_the_variables_suit_the_shape_of_the_cloud(height, spread, n_variables, saturates):
    jacobi, rng = Jacobi(np.ones(4)), np.random.default_rng(1)
    atoms = np.array([[0, 0, height], [1.8, 0, 0], [-0.9, 1.56, 0], [-0.9, -1.56, 0]])
    y = jacobi.from_cartesian(atoms)[..., None] + spread * rng.normal(size=(3, 3, 1024))
    sample = Sample(y, np.zeros(1024), np.ones(1024))
    trial = first_trial(Distances(jacobi), sample, np.arange(6)[None])
    assert (len(trial.centre), trial.saturation > 0) == (n_variables, saturates)
