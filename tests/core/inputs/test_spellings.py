"""What people type, where it is unambiguous."""

import json

import numpy as np
import pytest

import pins_core as pins
from pins_core import units
from pins_core.api import Registry, Settings, load_potential, read_table, read_toml, slug
from pins_core.jobs.job_file import settings_for
from pins_core.molecule.isotopes import nuclide, placement, substituted


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("296,1000", [296, 1000]),
        ("300,500", [300, 500]),
        ("10,20,50", [10, 20, 50]),
        ("298.15,77", [298.15, 77]),
        (["300,", "1000", "K"], [300, 1000]),
        ("1000\xa0kelvin", [1000]),
        (["25C", "25 °C", "25℃", "-10 c", "1000K"], [298.15, 298.15, 298.15, 263.15, 1000]),
        ("0:100:50C", [273.15, 323.15, 373.15]),
        ("25:35C:5K", [298.15, 303.15, 308.15]),
        ("25C:400K:100", [298.15, 398.15]),
        (np.array(300.0), [300]),
        (np.arange(300, 501, 100), [300, 400, 500]),
    ],
)
def test_temperatures(given, meant):
    assert list(Settings.of(potential="h2o", temperatures=given).temperatures) == meant


@pytest.mark.parametrize(
    ("given", "words"),
    [
        *((text, "decimals or thousands") for text in ("298,15", "1,500", "10,000", "1,500,2,500")),
        ("25 50 C", "Is 25 in kelvin"),
        ("25C,50,75", "Is 50 in kelvin"),
        ("25C:1000:100K", "both ends"),
        ("25C:1000:100", "both ends"),
        ("-300C", "positive"),
        ("77F", "Celsius"),
    ],
)
def test_doubtful_temperatures_are_refused(given, words):
    with pytest.raises(pins.InputError, match=words):
        Settings.of(potential="h2o", temperatures=given)


@pytest.mark.parametrize(
    ("given", "ends", "spacing"),
    [
        (np.arange(200, 3001, 100), (200, 3000), 100),
        (np.arange(200, 300, 0.1), (200, 299.9), 0.1),
        (range(200, 3001), (200, 3000), 1),
        ("10,50", (10, 50), None),
        ("25C:1500K", (298.15, 1500), None),
    ],
)
def test_the_range_of_a_table(given, ends, spacing):
    settings = settings_for("table", "h2o", temperatures=given)[0]
    assert settings.temperatures == pytest.approx(ends)
    assert settings.options.get("spacing") == pytest.approx(spacing)


def test_the_command_line_takes_them(pins_command):
    options = ["--wall", "5", "angstrom", "--error", "5%", "--json"]
    done = pins_command("run", "-T", "2000K,3000", "K", "1500C", "HDO", *options)
    found = json.loads(done.stdout)
    assert [row["temperature"] for row in found["results"]] == [2000, 3000, 1773.15]
    assert (found["potential"], found["isotopologue"]) == ("h2o", "1H-2H-16O")


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        *[("Water", "1H2-16O"), ("methane", "12C-1H4"), ("ammonia", "14N-1H3")],
        *[("hdo", "1H-2H-16O"), ("13CH4", "13C-1H4"), ("25MgH", "25Mg-1H"), ("H₂O", "1H2-16O")],
    ],
)
def test_names_of_surfaces(name, meant):
    assert load_potential(name).slug == meant


def test_an_alias_yields_to_a_name():
    class Plugin:
        pins_potentials = staticmethod(
            pins.provides(pins.Component("a", int, aliases=("b", "c")), pins.Component("b", int))
        )

    registry = Registry()
    registry.add(Plugin, "own")
    assert [registry.find("potential", name).component.name for name in "abC"] == ["a", "b", "a"]
    with pytest.raises(pins.InputError, match="no potential named 'H2O2'"):
        load_potential("H2O2")


@pytest.mark.parametrize(
    ("atoms", "code", "meant"),
    [
        *[("O H H", 161, "1H2-16O"), ("O H H", 181, "1H2-18O"), ("O H H", 162, "1H-2H-16O")],
        *[("O H H", 262, "2H2-16O"), ("N H H H", 5111, "15N-1H3"), ("C O", 38, "13C-18O")],
        *[("C H H H H", 211, "12C-1H4"), ("C H H H H", 312, "13C-1H3-2H")],
        *[("C H H H H", 212, "12C-1H3-2H"), ("C H H H Cl", 217, "12C-1H3-37Cl")],
        *[("H C N", 134, "1H-13C-14N"), ("S O O", 646, "34S-16O2"), ("C C H H", 1221, "12C2-1H2")],
    ],
)
def test_hitran_codes(atoms, code, meant):
    assert slug(substituted(list(map(nuclide, atoms.split())), code)) == meant


def test_a_code_tells_where_the_isotope_sits():
    ozone = [nuclide("O")] * 3
    for code, numbers in (("668", [16, 16, 18]), ("686", [16, 18, 16]), ("666", [])):
        assert [atom.mass_number for atom in placement(ozone, code)] == numbers
    for code in ("191", "1", "1611"):
        with pytest.raises(pins.InputError, match="not an isotopologue"):
            load_potential("h2o", code)


def test_calories():
    sizes = [units.ENERGIES[units.energy_unit(name)] for name in ("cal/mol", "J mol-1")]
    assert sizes == pytest.approx([4.184e-3 / 2625.49964, 1e-3 / 2625.49964])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ('a = "x\xa0y"\nsurface\xa0= "h2o"', "Column 8 of line 2 holds a no-break space"),
        ("seed =\u202f1", "narrow no-break space"),
        ("surface = “h2o”", "straight"),
        ("\u200bseed = 1", "invisible"),
    ],
)
def test_what_a_word_processor_put_into_toml_is_named(text, words, tmp_path):
    (tmp_path / "job.toml").write_text(text, encoding="utf-8")
    with pytest.raises(pins.InputError, match=words):
        read_toml(tmp_path / "job.toml")


@pytest.mark.parametrize("command", [pins.partition_function, pins.check_surface])
def test_an_empty_file_is_named(command, tmp_path):
    (tmp_path / "job.toml").write_text("# nothing yet\n")
    with pytest.raises(pins.InputError, match=r"job\.toml is empty"):
        command(tmp_path / "job.toml")


def test_numbers_in_a_windows_code_page(tmp_path):
    (tmp_path / "points.csv").write_bytes("r/Å;V\r\n1.5;2\r\n".encode("cp1252"))
    assert read_table(tmp_path / "points.csv") == (["r/Å", "V"], [[1.5, 2.0]])


def test_too_long_a_grid_is_refused_and_not_cut_short():
    with pytest.raises(pins.InputError, match="At most 100000 temperatures"):
        settings_for("table", "h2o", temperatures=np.arange(200, 3000, 0.01), spacing=10)
