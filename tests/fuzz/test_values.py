"""Names, quantities and options, as a command line or a program gives them."""

import math

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

import pins_core as pins
from pins_builtin.ground.job import _target
from pins_builtin.tables import design
from pins_builtin.tables.species import _joules_per_mole
from pins_core import units
from pins_core.inputs.settings import Settings, option_names, parse_temperatures
from pins_core.jobs.job_file import settings_for
from pins_core.molecule.isotopes import chemical_formula, nuclide, placement, slug, substituted
from support.fuzzing import DIGITS, LONG, NUMBERS, changed, changes, fuzz, outcome, phrases, trees
from support.mishaps import potential

ATOMS = phrases(*"HDTOCNUnh-()[^", "Cl", "Mg", "1H", "2H", "13C", "16O", "18O", "H2", "O2", "_p")
NAMED = [
    (["O", "H", "H"], "H218O"),
    (["O", "O", "O"], "16O-18O-16O"),
    (["C", "H", "H", "H", "Cl"], "(13C)H2D37Cl"),
    (["H"] * 12, "H6D3T3"),
    (["Mg", "D"], "25Mg-1H"),
]
UNITS = [*units.LENGTHS, *units.ENERGIES, "Å", "1/cm", "%", "s", "h", "d", "K", ":30:00"]
QUANTITIES = phrases(*UNITS, max_size=4) | st.builds(
    "{} {}".format, NUMBERS, st.sampled_from(UNITS)
)
RANGES = phrases("200", "3000", "298.15", ":", "K") | st.lists(NUMBERS, max_size=3).map(
    lambda numbers: ":".join(map(str, numbers))
)
WORDS = st.sampled_from(["none", "Ground", "bound", "paper", "box", "HDO", "h2o", "a.toml"])


@fuzz(100)
@given(ATOMS | NUMBERS | st.none())
@example(DIGITS + "O")
def test_a_nuclide(label):
    if atom := outcome(nuclide, label):
        assert nuclide(str(atom)) == atom and abs(atom.mass() - atom.mass_number) < 0.5
        assert (outcome(getattr, atom, "spin_states") or 1) >= 1


@fuzz(100)
@given(st.sampled_from(NAMED), st.integers(0, 12), st.integers(0, 3), ATOMS)
@example((["H"] * 12, "1H2" * 12), 0, 0, "")
@example(NAMED[0], 2, 0, DIGITS)
def test_an_isotopologue_keeps_the_elements(named, start, n_cut, inserted):
    parent, sound = list(map(nuclide, named[0])), named[1]
    name = sound[:start] + inserted + sound[start + n_cut :]
    if atoms := outcome(substituted, parent, name):
        assert [atom.element for atom in atoms] == [atom.element for atom in parent]
        assert chemical_formula(slug(atoms))
        assert sorted(map(str, placement(parent, name) or atoms)) == sorted(map(str, atoms))


@fuzz(50)
@given(st.lists(st.sampled_from(["1H", "2H", "3H", "12C", "13C", "16O", "18O"]), min_size=2))
def test_a_slug_reads_back(labels):
    atoms = list(map(nuclide, labels[:6]))
    found = substituted([nuclide(atom.element) for atom in atoms], slug(atoms))
    assert sorted(map(str, found)) == sorted(labels[:6])


@fuzz(100)
@given(trees(QUANTITIES, st.none()))
@example("1e308 nm")
@example("5e-324 pm")
@example("1e308d")
@example("1e308 eV")
@example(DIGITS + ":00:00")
@example("1" * LONG + ",")
@example("1" + " " * LONG + "a\nb")
@example("1 a" + " " * LONG + "b")
def test_a_quantity_is_finite(text):
    for parse in (units.parse_length, units.parse_duration):
        assert (value := outcome(parse, text, "--option")) is None or 0 < value < math.inf
    assert (value := outcome(units.parse_kelvin, text)) is None or 0 < value < math.inf
    assert math.isfinite(outcome(units.parse_fraction, text, "--option") or 0)
    assert math.isfinite(outcome(_target, text) or 0)
    assert math.isfinite(outcome(_joules_per_mole, text) or 0)
    assert outcome(units.length_unit, text) in (None, *units.LENGTHS)
    assert outcome(units.energy_unit, text) in (None, *units.ENERGIES)


@fuzz(50)
@given(
    st.floats(allow_nan=False, allow_infinity=False),
    st.sampled_from([" {}", "  {} ", "\t{}\n"]),
    st.sampled_from(["", "eV", "1/cm", "cm-1", "kJ / mol", "%"]),
)
def test_a_quantity_reads_back(value, layout, unit):
    assert units.split_quantity(repr(value) + layout.format(unit)) == (value, unit)


@fuzz(100)
@given(trees(RANGES, st.none()))
@example("300:1e308:1e-320")
def test_temperatures(text):
    assert all(0 < each < math.inf for each in outcome(parse_temperatures, text) or ())


@fuzz(100)
@given(trees(RANGES), st.none() | NUMBERS | QUANTITIES)
@example("200:3000", 5e-324)
def test_the_grid_of_a_table_rises(text, spacing):
    if found := outcome(settings_for, "table", "h2o", temperatures=text, spacing=spacing):
        settings = found[0]
        grid = outcome(design.grid, *settings.temperatures, settings.options.get("spacing"))
        assert grid is None or (len(grid) > 1 and (grid[1:] > grid[:-1]).all())


@pytest.mark.parametrize("name", option_names())
@fuzz(8)
@given(value=trees(QUANTITIES | WORDS))
@example(value=1)
@example(value=[])
@example(value="a\0")
@example(value=10**400)
@example(value=DIGITS)
def test_an_option(name, value):
    options = {"potential": "h2o", "temperatures": 300, name: value}
    if settings := outcome(Settings.of, **options):
        assert 0 < settings.target < 1 and settings.call_budget > 0


LEVELS = [[2, 0], {"degeneracy": 2, "energy": "119.8 cm-1"}, ["4", 0.01]]
ELECTRONS = {"electronic_levels": LEVELS, "charge": 1, "electronic_degeneracy": 2}


@fuzz(100)
@given(changes(trees(QUANTITIES, st.none())).map(lambda edits: changed(ELECTRONS, edits)))
@example({"electronic_degeneracy": "2"})
@example({"electronic_degeneracy": math.nan})
@example({"electronic_degeneracy": 10**400})
def test_the_electrons(stated):
    if found := outcome(potential, **stated):
        assert isinstance(found, pins.Potential) and found.n_electrons >= 0
        assert 1 <= found.electronic_degeneracy < math.inf
        assert 0 <= found.electronic_sum.log_q(300) < math.inf
