"""DVR3D routines that cannot tell what coordinates they take."""

import numpy as np
import pytest

import pins_core as pins

pytestmark = pytest.mark.fortran

# A linear O-C-S of springs. In Jacobi coordinates R1 is C-S, and O lies on the side of C.
OCS = """subroutine potv(v, r1, r2, xcos)
  implicit real(8) (a-h, o-z)
  BLOCK
  SHAPE
  v = 0.5d0 * (co - 2.19d0)**2 + 0.25d0 * (cs - 2.95d0)**2 + 0.15d0 * (1 + c)
end subroutine
"""
BONDS = "co = r1; cs = r2; c = xcos"
JACOBI = """d = r1 * 31.972071d0 / 43.972071d0; cs = r1
  co = sqrt(max(r2**2 + d**2 - 2 * r2 * d * xcos, 1d-12)); c = (d - r2 * xcos) / co"""
WATER = "v = (r1 - 1.81d0)**2 / 4 + (r2 - 1.81d0)**2 / 4 + (xcos + 0.25d0)**2 / 12; return"
MASS = "common /mass/ xmass(3), g1, g2"
KEYS = {"convention": "dvr3d", "function": "potv", "atoms": ["O", "C", "S"]}
XYZ = np.array([[[0, 0.3, -2.0], [0, 0, 0], [0, 0, 3.1]]])
ENERGY = 0.5 * (4.09**0.5 - 2.19) ** 2 + 0.25 * 0.15**2 + 0.15 * (1 - 2 / 4.09**0.5)


@pytest.fixture
def ocs(write):
    def ocs(shape, block="", **keys):
        code = OCS.replace("SHAPE", shape).replace("BLOCK", block)
        return pins.load_surface(write({"potv.f90": code}, **KEYS | keys))

    return ocs


def kinds(potential):
    return [each.kind for each in potential.assumptions]


@pytest.mark.parametrize("block", ["", MASS], ids=["no block", "unused block"])
def test_coordinates_are_assumed_until_they_are_stated(ocs, block):
    guessed = ocs(JACOBI, block, vertex=1)
    assert kinds(guessed) == kinds(guessed.isotopologue("16O-13C-32S")) == ["assumed_coordinates"]
    assert guessed.readings['coordinates = "jacobi"']().energy(XYZ) == pytest.approx([ENERGY], 1e-5)
    assert kinds(ocs(JACOBI, block, vertex=1, coordinates="Jacobi")) == []


def test_a_routine_that_insists_on_bonds_leaves_no_doubt(ocs):
    assert kinds(ocs(f"if (g1 /= 0) stop\n{BONDS}", MASS, vertex=2)) == []


def test_a_result_tells_of_the_assumption(ocs):
    options = {"beads": 1, "zero": "minimum", "error": 0.05, "seed": 1}
    (row,) = pins.partition_function(ocs(BONDS, vertex=2), 1000, **options).rows
    assert any("assumed bond coordinates" in text for text in row.warnings)


@pytest.mark.parametrize("block", ["", MASS], ids=["no block", "unused block"])
def test_built_in_masses_give_every_isotopologue_the_same_surface(ocs, block):
    heavy = ocs(JACOBI, block, vertex=1, coordinates="jacobi").isotopologue("16O-13C-34S")
    assert heavy.energy(XYZ) == pytest.approx([ENERGY], rel=1e-5)
    listed = ocs(JACOBI, block, vertex=1, coordinates="jacobi", atoms=["O", "13C", "S"])
    assert kinds(listed) == ["assumed_masses"]


def test_masses_from_the_block_do_so_too(ocs):
    shape = JACOBI.replace("31.972071d0 / 43.972071d0", "xmass(2) / (xmass(2) + xmass(3))")
    heavy = ocs(shape, MASS, vertex=1, coordinates="jacobi").isotopologue("16O-13C-34S")
    assert heavy.energy(XYZ) == pytest.approx([ENERGY], rel=1e-12)


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.slow)


@pytest.mark.parametrize(
    ("shape", "keys", "status", "words"),
    [
        (JACOBI, {"vertex": 1}, "fault", 'is coordinates = "jacobi" (O1-C2 2.190, C2-S3 2.950'),
        slow(JACOBI, {"vertex": 2}, "fault", '"jacobi" with vertex = 1 (O1-C2 2.190'),
        slow(BONDS, {"vertex": 2}, "ok", "O1-C2 2.190, C2-S3 2.950"),
        slow(WATER, {"atoms": ["H", "O", "H"]}, "warning", 'but so is coordinates = "radau"'),
    ],
    ids=["jacobi", "jacobi about another atom", "bonds", "two are plausible"],
)
def test_a_check_names_the_plausible_reading(ocs, shape, keys, status, words):
    report = pins.check_surface(ocs(shape, **keys), seed=1, workers=1)
    found = {each.topic: each for each in report.findings}
    assert (found["reading"].status, "assumed" in found) == (status, True)
    assert words in found["reading"].text
