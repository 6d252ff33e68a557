"""Jacobi coordinates."""

import numpy as np
import pytest

from pins_core.molecule.coordinates import Jacobi


def test_jacobi_coordinates_keep_the_kinetic_energy():
    rng = np.random.default_rng(1)
    masses, velocities = rng.uniform(1, 30, 5), rng.normal(size=(5, 3))
    velocities -= masses @ velocities / masses.sum()
    y = Jacobi(masses).from_cartesian(velocities)
    assert (y**2).sum() == pytest.approx(masses @ (velocities**2).sum(axis=1))
    np.testing.assert_allclose(Jacobi(masses).to_cartesian(y), velocities)
