"""Groups, spin weights and rotor levels of rigid shapes, against textbook values."""

import math
from itertools import product

import numpy as np
import pytest

import pins_core as pins
from pins_builtin.cold import spectrum
from pins_builtin.cold.constants import RotorConstants
from pins_builtin.cold.group import FeasibleGroup
from pins_builtin.cold.rotor import Doubts, Rotor
from pins_builtin.cold.spin import SpinStates
from pins_core.api import Surface, aligned
from pins_core.units import BOLTZMANN


def ring(n, radius, height=0.0):
    return [
        [radius * math.cos(a), radius * math.sin(a), height] for a in np.arange(n) * math.tau / n
    ]


ORIGIN = [[0, 0, 0]]
BENT = [*ORIGIN, [1.4, 1.1, 0], [-1.4, 1.1, 0]]
LINE = [*ORIGIN, [0, 0, 2.2], [0, 0, -2.2]]
PYRAMID = ORIGIN + ring(3, 1.8, 0.7)
TETRAHEDRON = ORIGIN + [list(x) for x in product((1.2, -1.2), repeat=3) if math.prod(x) > 0]
ETHYLENE = [[1.3, 0, 0], [-1.3, 0, 0], *([x, y, 0] for x in (2.3, -2.3) for y in (1.7, -1.7))]
OCTAHEDRON = [*ORIGIN, *3 * np.eye(3), *-3 * np.eye(3)]


def rigid(atoms, xyz, splitting=0.0, distortion=0.0):
    """The rotor and its spin states, in an orientation of no symmetry."""
    stated = {"energy": np.sum, "length_unit": "bohr", "energy_unit": "hartree"}
    surface = Surface(pins.Potential(name="x", atoms=atoms.split(), **stated), pins.Domain())
    y = surface.from_xyz(np.array(xyz))
    y = aligned(y, np.random.default_rng(0).normal(size=y.shape))
    mu = np.linalg.pinv((y**2).sum() * np.eye(3) - y.T @ y, rtol=1e-9)
    group, constants = (
        FeasibleGroup.of(surface, y),
        RotorConstants(mu, distortion * mu[None], mu / 1e3, 0),
    )
    return Rotor(constants, group, splitting, Doubts()), SpinStates(
        surface.potential.nuclides, group
    )


def weights_by_j(atoms, xyz, n_j):
    """The spin states of all the levels of each J."""
    rotor, spins = rigid(atoms, xyz)
    levels = rotor.levels(spins.whole.character, 1.1 * n_j**2 * rotor.a)
    states = math.prod(spins.nuclides[k].spin_states for k in spins.moved) / len(spins.orders)
    return [states * levels.weights[levels.degeneracies == 2 * j + 1].sum() for j in range(n_j)]


@pytest.mark.parametrize(
    ("atoms", "xyz", "expected"),
    [
        ("O H H", BENT, [1, 3 + 1 + 3, 1 + 3 + 1 + 3 + 1]),
        ("O D D", BENT, [6, 3 + 6 + 3, 6 + 3 + 6 + 3 + 6]),
        ("S O O", BENT, [1, 1, 3]),
        ("C O O", LINE, [1, 0, 1, 0]),
        ("C 17O 17O", LINE, [15, 21, 15]),
        ("H H H", ring(3, 1.0), [0, 4 + 2, 2 + 2]),
        ("N H H H", PYRAMID, [4, 4 + 4, 4 + 4 + 4]),
        ("N D D D", PYRAMID, [11, 11 + 16, 11 + 16 + 16]),
        ("C H H H H", TETRAHEDRON, [5, 3, 2 + 3, 5 + 3 + 3]),
        ("C D D D D", TETRAHEDRON, [15, 18, 12 + 18]),
        ("C C H H H H", ETHYLENE, [7, 3 + 3 + 3, 7 + 7 + 3 + 3 + 3]),
        ("S F F F F F F", OCTAHEDRON, [2, 6, 8 + 6, 10 + 6 + 6]),
        ("C C C C C C H H H H H H", ring(6, 2.6) + ring(6, 4.7), [7, 3 + 11, 7 + 11 + 9]),
    ],
)
def test_the_spin_weights_are_those_of_the_textbooks(atoms, xyz, expected):
    assert weights_by_j(atoms, xyz, len(expected)) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("atoms", "xyz", "expected"),
    [
        ("O H H", BENT, {"ortho": (3, "1"), "para": (1, "0")}),
        ("O D D", BENT, {"ortho": (6, "0 2"), "para": (3, "1")}),
        ("N H H H", PYRAMID, {"ortho": (4, "3/2"), "para": (4, "1/2")}),
        ("N D D D", PYRAMID, {"ortho": (16, "1 2"), "meta": (10, "1 3"), "para": (1, "0")}),
        ("C H H H H", TETRAHEDRON, {"ortho": (9, "1"), "meta": (5, "2"), "para": (2, "0")}),
        (
            "C D D D D",
            TETRAHEDRON,
            {"ortho": (54, "1 2 3"), "meta": (15, "0 2 4"), "para": (12, "0 2")},
        ),
        ("C C H H H H", ETHYLENE, {}),
    ],
)
def test_spin_isomers_have_their_usual_names_and_add_up(atoms, xyz, expected):
    spins = rigid(atoms, xyz)[1]
    total, parts = sum(n for n, _ in expected.values()), spins.named()
    assert {k: (round(total * x.share, 9), " ".join(x.spins)) for k, x in parts.items()} == expected
    assert sum(spins.by_spin.values()) == pytest.approx(spins.whole.character)
    assert not parts or sum(x.character for x in parts.values()) == pytest.approx(
        spins.whole.character
    )


def test_an_asymmetric_top_has_the_levels_of_the_closed_forms():
    rotor, spins = rigid("O H D", BENT)
    (a, b, c), levels = rotor.constants, rotor.levels(spins.whole.character, 7 * rotor.a)
    root = 2 * math.sqrt((b - c) ** 2 + (a - c) * (a - b))
    second = [2 * (a + b + c) + x for x in (root, -root)] + [a + b + c + 3 * x for x in (a, b, c)]
    for degeneracy, expected in (3, [b + c, a + c, a + b]), (5, second):
        assert sorted(levels.energies[levels.degeneracies == degeneracy]) == pytest.approx(
            sorted(expected)
        )


@pytest.mark.parametrize(("atoms", "lower", "upper"), [("N H H H", 0, 4), ("N D D D", 10, 1)])
def test_inversion_shares_the_spin_states_between_its_two_levels(atoms, lower, upper):
    rotor, spins = rigid(atoms, PYRAMID, splitting=4e-6)
    levels = rotor.levels(spins.whole.character, rotor.c)
    order, states = np.argsort(levels.energies), spins.nuclides[1].spin_states ** 3 / 6
    assert levels.energies[order] == pytest.approx([0, 4e-6])
    assert states * levels.weights[order] == pytest.approx([lower, upper], abs=1e-9)


def test_levels_keep_rising_where_the_quartic_series_turns_over():
    rotor, spins = rigid("C O O", LINE, distortion=30)
    levels = rotor.levels(spins.whole.character, 5000 * rotor.a)
    square = levels.degeneracies**2 / 4 - 1 / 4
    series = rotor.a * square - (60 * rotor.a * square) ** 2
    assert levels.energies[1] == pytest.approx(series[1], rel=1e-3)  # distortion takes 1.3 %
    assert series[-1] < 0 < np.diff(levels.energies).min()


def test_leaving_out_high_k_changes_no_level(monkeypatch):
    rotor, spins = rigid("C O H H", [*ORIGIN, [0, -2.3, 0], [1.8, 1.1, 0], [-1.8, 1.1, 0]])
    kept = rotor.levels(spins.whole.character, 100 * rotor.a)
    monkeypatch.setattr("pins_builtin.cold.rotor.PROLATE", math.inf)
    whole = rotor.levels(spins.whole.character, 100 * rotor.a)
    assert np.sort(kept.energies) == pytest.approx(np.sort(whole.energies), rel=1e-8)
    assert kept.allowed @ kept.energies == pytest.approx(whole.allowed @ whole.energies)


def test_jets_are_the_derivatives_of_the_sums():
    energies, counts = BOLTZMANN * np.array([3.0, 9, 20, 45]), np.array([1.0, 3, 2, 7])
    shifts, t = BOLTZMANN * np.array([[1.0, -2, 0.5, 3]]), 12 * np.exp([-1e-3, 0, 1e-3])

    def log_q(energies):
        return np.log(np.exp(-np.outer(1 / (BOLTZMANN * t), energies)) @ counts)

    def jet(values):
        return [values[1], (values[2] - values[0]) / 2e-3, np.diff(values, 2)[0] / 1e-6]

    found = spectrum.level_sum(energies, counts, shifts, t)[:, 1]
    moved = (log_q(energies + 1e-3 * shifts[0]) - log_q(energies - 1e-3 * shifts[0])) / 2e-3
    assert pytest.approx(np.array([jet(log_q(energies)), jet(moved)]), abs=1e-5) == found.T
    own, slope = spectrum.oscillators(energies[2:3], t)
    assert own[:, 1, 0] == pytest.approx(jet(-np.log(-np.expm1(-20 / t))), abs=1e-5)
    assert slope[:, 1, 0] == pytest.approx(jet(-20 / t / np.expm1(20 / t)), abs=1e-5)


def test_a_rotors_sum_goes_on_past_its_levels_as_the_whole_sum_does():
    j, t = np.arange(600.0), np.array([5.0, 12, 100, 1000])

    def beyond_classical(t):
        own = spectrum.level_sum(BOLTZMANN * j * (j + 1), 2 * j + 1, np.empty((0, len(j))), t)
        return own - spectrum.power_law(1, t)[..., None]

    found = spectrum.continued(beyond_classical, 10.0, np.array([0]), t)
    assert found == pytest.approx(beyond_classical(t), abs=1e-5)
