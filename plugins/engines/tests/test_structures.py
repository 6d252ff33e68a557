"""xyz files and SMILES."""

import numpy as np
import pytest

import pins_core as pins
from pins_core import api, formula
from pins_engines.smiles import read_smiles
from pins_engines.xyz import read_xyz

PLACES = np.array([[0, 0, 0.125], [0, 0.75, -0.5], [0, -0.75, -0.5]])
ROWS = "O 0.0 0.0 0.125\nH 0.0 0.75 -0.5\nH 0.0 -0.75 -0.5\n"
CLEAN = f"3\nwater\n{ROWS}"
IN_BOHR = "".join(
    f"{a} {x} {y} {z}\n" for a, (x, y, z) in zip("OHH", PLACES / 0.529177210903, strict=True)
)
SPELLINGS = {
    "blank comment": f"3\n\n{ROWS}\n\n",
    "no comment": f"3\n{ROWS}",
    "no heading": ROWS,
    "title alone": f"my water\n{ROWS}",
    "energy as comment": f"  3\n -5.0703 \n{ROWS}",
    "comment like an atom": f"3\nE 1 2 3\n{ROWS}",
    "lower case, tabs": CLEAN.lower().replace(" ", "\t"),
    "atomic numbers": CLEAN.replace("O ", "8 ").replace("H ", "1 "),
    "numbers, no heading": ROWS.replace("O ", "8 ").replace("H ", "1 "),
    "labels": CLEAN.replace("O ", "O1 ").replace("H ", "H_12 "),
    "commas": CLEAN.replace(" ", ", "),
    "decimal commas": CLEAN.replace(".", ",").replace(" ", ";"),
    "Fortran": CLEAN.replace("0.125", "1.25D-01"),
    "GAMESS": CLEAN.replace("O ", "O 8.0 ").replace("H ", "H 1.0 "),
    "running numbers": "3\n\n" + "".join(f"{k + 1} {x}\n" for k, x in enumerate(ROWS.splitlines())),
    "extended": '3\nProperties=species:S:1:pos:R:3:forces:R:3 pbc="F F F"\n'
    + ROWS.replace("\n", " 1 2 3\n"),
    "charges of ASE": "3\nProperties=species:S:1:pos:R:3:charge:R:1\n"
    + ROWS.replace("\n", " 0.1\n"),
    "remarks": CLEAN.replace("0.125", "0.125 # the oxygen"),
    "a gradient's bohr": f"3\ngnorm: 1e-4 Eh/bohr\n{ROWS}",
    "bohr": f"3\nin Bohr\n{IN_BOHR}",
    "Windows": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
}


@pytest.fixture
def read(tmp_path):
    def read(text):
        (tmp_path / "a.xyz").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_xyz(tmp_path / "a.xyz")

    return read


@pytest.mark.parametrize("name", SPELLINGS)
def test_it_reads_like_the_clean_file(read, name):
    found = read(SPELLINGS[name])
    assert found.xyz == pytest.approx(PLACES) and found.atoms == ["O", "H", "H"]
    assert (found.charge, found.multiplicity, found.notices) == (None, None, [])


@pytest.mark.parametrize(
    "heading", ["3\ncharge=1 mult=2", "3\nCharge: +1, Multiplicity = 2", "3\n1 2", "1 2"]
)
def test_a_comment_may_state_the_charge_and_the_multiplicity(read, heading):
    found = read(f"{heading}\n{ROWS}")
    assert (found.charge, found.multiplicity) == (1, 2)


def test_an_ambiguous_spin_is_not_read_but_named(read):
    found = read(f"3\ncharge=0 spin=2\n{ROWS}")
    assert found.multiplicity is None and "`spin`" in found.notices[0].text


def test_isotopes_and_further_frames(read):
    found = read(CLEAN.replace("O ", "18O ").replace("H ", "D ", 1) + CLEAN)
    assert list(map(str, map(api.nuclide, found.atoms))) == ["18O", "2H", "1H"]
    assert [each.kind for each in found.notices] == ["first_frame"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "lists 0 atoms"),
        (f"4\n\n{ROWS}", "announces 4 atoms, and lists 3"),
        (f"2\nwater\n{ROWS}", "announces 2 atoms, and lists 3"),
        (f"2\n\n{ROWS}", "announces 2 atoms, and lists 3"),
        (CLEAN.replace("0.125", "nan"), "Line 3"),
        (ROWS.replace("0.125", "nan"), "Line 1"),
        (CLEAN.replace(" -0.75", ""), "Line 5"),
        (CLEAN.replace("O ", "Xx "), "Xx"),
        (f"3\n\n{IN_BOHR}", "write that word"),
        (CLEAN.replace("-0.75", "0.75"), "Atoms 2 and 3"),
        (f"3\ncharge=0.5\n{ROWS}", "whole number"),
        ("C 0 0 0\n" * 5000, "small molecule"),
    ],
    ids=lambda value: value[:20],
)
def test_a_slip_is_named(read, text, cause):
    with pytest.raises(pins.InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("text", "atoms", "charge", "multiplicity"),
    [
        ("[NH4+]", "N H H H H", 1, None),
        ("[CH3]", "C H H H", 0, 2),
        ("[O][O]", "O O", 0, 3),
        ("[2H][18OH]", "2H 18O H", 0, None),
    ],
)
def test_smiles_carry_charge_radicals_and_isotopes(text, atoms, charge, multiplicity):
    found = read_smiles(text)
    assert (found.atoms, found.charge, found.multiplicity) == (atoms.split(), charge, multiplicity)
    assert len(found.bonds) == len(found.atoms) - 1 and not found.notices


def test_smiles_carry_stereochemistry():
    cis, trans = (
        formula.distance(*read_smiles(text).xyz[[0, 3]]) for text in ("F/C=C\\F", "F/C=C/F")
    )
    assert cis < 3 < trans
    hands = [read_smiles(f"F[C{mark}H](Cl)Br").xyz for mark in ("@", "@@")]
    assert np.prod([np.linalg.det(xyz[[0, 2, 3]] - xyz[1]) for xyz in hands]) < 0
    said = {"FC=CF": ["open_stereo"], "F/C=C/F": [], "FC(Cl)Br": ["enantiomers"], "CCO": []}
    assert {text: [each.kind for each in read_smiles(text).notices] for text in said} == said


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("C(", "no SMILES"),
        ("C C", "without blanks"),
        ("", "no SMILES"),
        ("FF(F)F", "valence"),
        ("O.O", "several parts"),
        ("[He]", "2 to 20"),
        ("C" * 300, "2 to 20"),
    ],
    ids=lambda value: value[:12],
)
def test_bad_smiles_are_named_and_rdkit_is_silent(text, cause, capfd):
    with pytest.raises(pins.InputError, match=cause):
        read_smiles(text)
    assert capfd.readouterr().err == ""
