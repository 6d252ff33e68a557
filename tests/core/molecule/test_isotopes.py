"""Names, masses and spins of isotopologues."""

import numpy as np
import pytest

import pins_core as pins
from pins_core.inputs.problem import load_potential
from pins_core.molecule.isotopes import chemical_formula, nuclide, slug, substituted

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


@pytest.mark.parametrize("name", ["NH3", "H3O", "HO", "H2-99O", "161", "H2O!", "H2O" * 999])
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
