"""Names, masses and spins of isotopologues."""

import re
from itertools import permutations

import numpy as np
import periodictable
import pytest

import pins_core as pins
from pins_core.inputs.problem import load_potential
from pins_core.molecule.isotopes import chemical_formula, nuclide, placement, slug, substituted

NAMES = {
    ("O H H", "1H2-16O"): "H2O h2o H216O 1H2-16O",
    ("O H H", "1H-2H-16O"): "HDO HOD hdo HD16O 1H-2H-16O 16O-1H-2H 1H2H16O",
    ("O H H", "2H2-16O"): "D2O d2o 2H2-16O D₂O",
    ("O H H", "1H2-18O"): "H2-18O H218O H2(18O) H₂¹⁸O H2[18O] (1H)2(18O) H2^18O",
    ("O H H", "1H-3H-17O"): "HT17O",
    ("O D D", "1H2-16O"): "H2O",
    ("C H H H H", "13C-1H4"): "13CH4 13C-1H4 13C1H4 [13C]H4 13-CH4",
    ("C H H H H", "12C-1H3-2H"): "CH3D 12CH3D 12C-1H3-2H",
    ("N H H H", "14N-1H2-2H"): "NH2D",
    ("N H H H", "15N-2H3"): "15ND3",
    ("Mg H", "25Mg-1H"): "25MgH 25Mg-1H",
    ("Mg H", "24Mg-2H"): "MgD mgd",
    ("O O O", "16O-18O-16O"): "16O18O16O O-18O-O",
    ("C O O", "13C-18O2"): "13C18O2",
    ("37Cl H", "2H-37Cl"): "DCl",
}


@pytest.mark.parametrize(("parent", "expected"), NAMES)
def test_names_as_people_write_them(parent, expected):
    atoms = [nuclide(label) for label in parent.split()]
    for name in NAMES[parent, expected].split():
        assert slug(substituted(atoms, name)) == expected, name
    assert chemical_formula("13C-1H3-2H") == "(13C)H3D"


@pytest.mark.parametrize("name", ["NH3", "H3O", "HO", "H2-99O", "191", "H2O!", "H2O" * 999])
def test_other_names_are_refused(name):
    with pytest.raises(pins.InputError, match="not an isotopologue of 1H2-16O"):
        load_potential("h2o", name)


def test_nuclear_spins():
    expected = {"H": 2, "D": 3, "T": 2, "13C": 2, "N": 3, "17O": 6, "25Mg": 6, "199Hg": 2, "S": 1}
    assert {label: nuclide(label).spin_states for label in expected} == expected


def test_masses_are_of_the_surfaces_own_kind():
    water, ammonia = load_potential("h2o", "HD18O"), load_potential("nh3", "15ND3")
    np.testing.assert_allclose(water.daltons, [17.994772, 1.0072765, 2.0135532], atol=2e-6)
    np.testing.assert_allclose(ammonia.daltons, [15.000109, *[2.014102] * 3], atol=2e-6)
    assert water.molecular_mass == pytest.approx(17.999160 + 1.007825 + 2.014102, abs=1e-5)


def test_only_a_stated_zero_point_energy_is_used():
    found = {name: load_potential("h2o", name).zero_point_energy for name in ("DOH", "D2O", "T2O")}
    assert found == {"DOH": 4022.859, "D2O": 3389.914, "T2O": None}


def test_the_depth_follows_a_correction_that_depends_on_the_mass():
    """MgH's adiabatic term is -15.183 cm-1 (1 - m_H / m) at the minimum, and zero far away."""
    deeper = load_potential("mgh", "MgD").dissociation_energy
    deeper -= load_potential("mgh").dissociation_energy
    assert deeper == pytest.approx(15.183 * (1 - 1.007825 / 2.014102), abs=0.03)


# As ExoMol names its line lists.
EXOMOL = """
    12C-16O2 32S-16O2 1H2-16O 1H2-32S 14N-1H3 31P-1H3 12C-1H4 16O-1H 32S-1H 1H-35Cl 24Mg-1H 14N-16O
    12C-14N 28Si-16O 48Ti-16O 23Na-35Cl 1H-12C-14N 16O-12C-32S 14N2-16O 1H2-12C-16O 1H2-16O2
    12C2-1H2 12C-1H3-35Cl 1H-14N-16O3 40Ca-16O-1H 4He-1H 31P-14N 1H3-16O 12C-16O-19F2 35Cl-16O
"""


@pytest.mark.parametrize("name", EXOMOL.split())
def test_a_slug_does_not_depend_on_the_order_of_the_atoms(name):
    groups = re.findall(r"(\d+[A-Za-z]+)(\d*)", name)
    atoms = [nuclide(label) for label, count in groups for _ in range(int(count or 1))]
    assert set(map(slug, permutations(atoms))) == {name}


def test_which_names_say_where_the_isotopes_sit():
    ozone, methanol = [nuclide("O")] * 3, list(map(nuclide, "COHHHH"))
    assert all(placement(ozone, name) for name in ("16O-16O-18O", "16O18O16O", "O-17O-18O"))
    assert not any(placement(ozone, name) for name in ("16O2-18O", "18O-16O2", "18O-18O-18O"))
    assert placement(methanol, "CH3OD") and not placement(methanol, "CH3DO")


def test_every_element_up_to_uranium_has_its_commonest_isotope_or_asks_for_one():
    lacking = []
    for element in list(periodictable.elements)[:92]:
        try:
            atom = nuclide(element.symbol)
        except pins.InputError as error:
            lacking.append(element.symbol)
            assert nuclide(re.search(r'"(\w+)"', str(error))[1]).element == element.symbol
        else:
            assert abs(atom.mass() - element.mass) < 2.5 and atom.spin_states >= 1
    assert " ".join(lacking) == "Tc Pm Po At Rn Fr Ra Ac"
    assert (str(nuclide("U")), nuclide("235U").spin_states) == ("238U", 8)
