"""The trial function, against central differences."""

from dataclasses import replace

import numpy as np

from pins_builtin.ground.trial import Distances, GuidingFunction, Trial, monomials
from pins_core.molecule.coordinates import Jacobi


def test_the_local_energy_and_its_response_are_derivatives_of_the_trial_function():
    rng, distances = np.random.default_rng(1), Distances(Jacobi(np.array([3.0, 1.0, 2.0, 1.5])))
    terms = monomials(6, 3).terms
    trial = Trial(3, np.full(6, 2.0), rng.uniform(1, 2, 6), 0.1 * rng.normal(size=len(terms)))
    guide, y, h = GuidingFunction(distances, trial), rng.normal(size=(3, 3, 5)), 1e-4

    def log_psi(y):
        x = (distances(y)[0] - trial.centre[:, None]) / trial.width[:, None]
        return trial.coefficients[1:] @ [x[list(term)].prod(axis=0) for term in terms[1:]]

    steps = h * np.eye(9).reshape(9, 3, 3, 1)
    ahead, behind = (np.array([log_psi(y + sign * step) for step in steps]) for sign in (1, -1))
    value, drift, kinetic = guide(y)
    np.testing.assert_allclose(value, log_psi(y), atol=1e-12)
    np.testing.assert_allclose(drift.reshape(9, -1), (ahead - behind) / (2 * h), atol=1e-6)
    curvature = (np.exp(ahead - value) + np.exp(behind - value) - 2).sum(axis=0) / h**2
    np.testing.assert_allclose(kinetic, -curvature / 2, rtol=1e-4, atol=1e-5)
    change = h * rng.normal(size=len(terms))
    up, down = (
        GuidingFunction(distances, replace(trial, coefficients=trial.coefficients + sign * change))(
            y
        )[2]
        for sign in (1, -1)
    )
    np.testing.assert_allclose(change @ guide.response(y), (up - down) / 2, atol=1e-10)
