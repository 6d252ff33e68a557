"""The keys `gradient`, `bonds` and `multiplicity` of a surface file."""

import numpy as np
import pytest

import pins_core as pins

SOURCE = """
import numpy as np
def energy(xyz): return ((xyz[:, 1:] - xyz[:, :1]) ** 2).sum(axis=(1, 2))
def single(xyz): return np.vstack([-2 * (xyz[1:] - xyz[0]).sum(axis=0), 2 * (xyz[1:] - xyz[0])])
def batch(xyz): return 2 * np.einsum("ab,nbc->nac", [[2, -1, -1], [-1, 1, 0], [-1, 0, 1]], xyz)
def forces(xyz): return -batch(xyz)
def per_angstrom(xyz): return 1.89 * batch(xyz)
def flat(xyz): return single(xyz).ravel()
"""
KEYS = 'atoms = ["O", "H", "H"]\nsource = "pot.py"\nfunction = "energy"\n'
KEYS += 'length_unit = "bohr"\nenergy_unit = "hartree"\n'


@pytest.fixture
def load(tmp_path):
    def load(line):
        (tmp_path / "pot.py").write_text(SOURCE)
        (tmp_path / "pot.toml").write_text(KEYS + line)
        return pins.load_surface(tmp_path / "pot.toml")

    return load


@pytest.mark.parametrize("name", ["single", "batch"])
def test_a_gradient_takes_a_batch_or_one_geometry(load, name):
    xyz = np.random.default_rng(1).normal(size=(3, 3, 3))
    found = load(f'gradient = "{name}"').gradient(xyz)
    assert np.allclose(found[:, 1:], 2 * (xyz[:, 1:] - xyz[:, :1]))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('gradient = "forces"', "change its sign"),
        ('gradient = "per_angstrom"', "per length_unit"),
        ('gradient = "flat"', "must have the shape"),
        ('gradient = "absent"', "absent"),
        ("bonds = [[1, 2], [0, 3]]", "from 1 to 3"),
        ("bonds = [[1, 2]]", "does not join atom 3"),
        ("multiplicity = 0", "2 S \\+ 1"),
    ],
)
def test_a_slip_is_named(load, line, cause):
    with pytest.raises(pins.PinsError, match=cause):
        load(line)


def test_bonds_and_multiplicity(load):
    found = load("bonds = [[3, 1], [1, 2]]\nmultiplicity = 3")
    assert (found.bonds, found.electronic_degeneracy) == (((1, 2), (1, 3)), 3)
