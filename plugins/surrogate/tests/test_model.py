"""The stand-in itself: its arithmetic, its symmetry, its fit and its floor."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from pins_core.api import nuclide
from pins_surrogate.model import kernels
from pins_surrogate.model.fit import Fit, Points
from pins_surrogate.model.stand_in import StandIn
from pins_surrogate.model.terms import ranked_terms
from pins_surrogate.model.valence import Valence

ALLENE = np.array(
    [
        [0, 0, -2.5],
        [0, 0, 0],
        [0, 0, 2.5],
        [1.8, 0, -3.5],
        [-1.8, 0, -3.5],
        [0, 1.8, 3.5],
        [0, -1.8, 3.5],
    ]
)
BONDS = [(0, 1), (1, 2), (0, 3), (0, 4), (2, 5), (2, 6)]


@pytest.fixture(scope="module")
def model():
    valence = Valence.of(list(map(nuclide, "CCCHHHH")), BONDS, ALLENE)
    terms = ranked_terms(valence, 150)
    coefficients = 0.2 * terms.spreads * np.random.default_rng(1).normal(size=150)
    return valence, terms, coefficients, StandIn.of(valence, terms, coefficients, -np.inf, 0)


def near(count, size=0.1, seed=2):
    return ALLENE + size * np.random.default_rng(seed).normal(size=(count, 7, 3))


def test_the_kernel_is_the_plain_sum_of_monomials(model):
    valence, terms, coefficients, stand_in = model
    q, strain, rest = kernels.variables(xyz := near(kernels.BLOCK + 3), valence.tables)
    monomials = np.vstack([q, np.ones(len(xyz))])[terms.factors].prod(axis=1)
    expected = strain + rest + coefficients[terms.unknowns] @ monomials
    assert stand_in(xyz) == pytest.approx(expected, abs=1e-13)
    assert [stand_in(each[None])[0] for each in xyz[:3]] == stand_in(xyz)[:3].tolist()


@pytest.mark.parametrize("order", [[0, 1, 2, 4, 3, 5, 6], [2, 1, 0, 5, 6, 3, 4]])
def test_it_has_the_symmetry_of_the_bonds_even_across_a_straight_axis(model, order):
    xyz, turn = near(20), -Rotation.random(rng=3).as_matrix()
    assert model[3](xyz[:, order] @ turn + 1) == pytest.approx(model[3](xyz), abs=1e-13)


def test_gradients_let_few_points_fix_many_unknowns(model):
    valence, terms, _, true = model
    xyz, nudges = near(30), 1e-5 * np.eye(21).reshape(21, 7, 3)
    gradients = np.array([true(xyz + x) - true(xyz - x) for x in nudges]).T / 2e-5
    fitted = Fit(valence, terms, Points(xyz, true(xyz), gradients), 0).stand_in
    fitted = replace(fitted, floor=-np.inf)  # these coefficients make no well
    others = near(100, 0.05, seed=4)
    assert np.abs(fitted(others) - true(others)).max() < 1e-3 * true(others).std()


def test_no_coefficients_can_dig_a_hole(model):
    valence, terms, coefficients, _ = model
    wild = StandIn.of(valence, terms, 1e3 * coefficients, -0.002, 0.5)
    xyz = np.concatenate([near(500, size) for size in (0.1, 1, 10)] + [0 * near(1)])
    assert wild.is_in_pit(xyz).any()
    assert wild(xyz).min() >= -0.002 and np.isfinite(wild(xyz)).all()


def test_a_double_bond_keeps_its_side_only_where_the_sides_differ():
    xyz = np.array(
        [[0, 0, -1.25], [0, 0, 1.25], [2, 0, -2.3], [-2, 0, -2.3], [2, 0, 2.3], [-2, 0, 2.3]]
    )
    bonds, flipped = [(0, 1), (0, 2), (0, 3), (1, 4), (1, 5)], xyz[None, [0, 1, 2, 3, 5, 4]]
    for atoms, is_kept in (("CCFHFH", True), ("CCFFHH", False)):
        generic = StandIn.generic(Valence.of(list(map(nuclide, atoms)), bonds, xyz))
        assert (generic(flipped)[0] > 0.1) == is_kept
