"""Functions of one geometry and of many, given from a script."""

import math

import numba
import numpy as np
import pytest

import pins_core as pins
from pins_core.inputs.problem import load_potential

XYZ = np.random.default_rng(1).normal(size=(7, 3, 3))


@pytest.mark.parametrize("n_atoms", [2, 3])
def test_a_function_of_one_geometry_is_not_taken_for_a_batched_one(n_atoms):
    """On as many geometries as atoms, this one returns the shape that a batch would have."""

    def bond(xyz):
        return np.linalg.norm(xyz[1] - xyz[0], axis=-1)

    units = {"length_unit": "bohr", "energy_unit": "eV"}
    potential = load_potential(
        pins.Potential(name="x", atoms=["H"] * n_atoms, energy=bond, **units)
    )
    xyz = XYZ[:n_atoms, :n_atoms]
    np.testing.assert_allclose(potential.energy(xyz), [bond(geometry) for geometry in xyz])


def test_plain_numba_and_batched_functions_give_one_exact_q_from_a_script():
    def plain(xyz):
        return 0.01 * np.sum((xyz[1] - xyz[0]) ** 2)

    def batched(xyz):
        return 0.01 * np.sum((xyz[:, 1] - xyz[:, 0]) ** 2, axis=1)

    mass = 0.5 * pins.units.DALTON
    exact = (pins.units.beta_of(1000) * math.sqrt(0.02 / mass)) ** -3
    fields = {
        "atoms": ["H", "H"],
        "masses": [1, 1],
        "length_unit": "bohr",
        "energy_unit": "hartree",
    }
    options = {"beads": 1, "zero": "minimum", "spin": "none", "error": 0.01, "seed": 1}
    for energy in (plain, numba.njit(plain), batched):
        potential = pins.Potential(name="spring", energy=energy, **fields)
        result = pins.partition_function(potential, [1000], workers=1, **options)
        assert abs(result.q[0] - exact) < 4 * result.q_error[0] + 1e-6 * exact
