"""therm.dat and thermo.inp, through Cantera's converter and through NASA's own formats."""

import math
import subprocess
import sys
from dataclasses import replace

import cantera
import numpy as np
import pytest

import pins_core as pins
from pins_builtin.writers.cards import CeaWriter, ChemkinWriter
from pins_core.units import GAS_CONSTANT

PRESSURES = {"therm.dat": 1.01325, "thermo.inp": 1.0}  # bar
MODELS = {"therm.dat": "NASA7", "thermo.inp": "NASA9"}


@pytest.fixture(scope="module")
def water(water_folder):
    return pins.load_result(water_folder)


def files(result):
    return ChemkinWriter().files(result) | CeaWriter().files(result)


def converted(text, folder):
    """The one species, by ck2yaml in its strict mode."""
    (folder / "cards").write_text(text, encoding="ascii")
    command = [sys.executable, "-m", "cantera.ck2yaml", "--thermo=cards", "--output=out.yaml"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    (species,) = cantera.Species.list_from_yaml((folder / "out.yaml").read_text(), "species")
    return species


def assert_holds(species, result, name):
    """Within the fit's own stated misses, so that the rounding to the columns costs nothing."""
    fit, thermo = result.species["fits"][MODELS[name]], species.thermo
    rows = result.at([t for t in result.temperatures[::7] if thermo.min_temp <= t])
    cp, h, s = (
        np.array(list(map(f, rows.temperature))) / 1000 for f in (thermo.cp, thermo.h, thermo.s)
    )
    entropy = rows.entropy - GAS_CONSTANT * math.log(PRESSURES[name])
    assert cp == pytest.approx(rows.cp, rel=1.05 * fit["cp_fit_error"] + 1e-6)
    assert s == pytest.approx(entropy, abs=1.05 * fit["entropy_fit_error"] + 1e-4)
    formation = result.species["formation_enthalpy"]
    enthalpy = rows.enthalpy if formation is None else rows.enthalpy_increment + formation
    assert h == pytest.approx(enthalpy, abs=1.05 * fit["enthalpy_fit_error"] + 0.05)


@pytest.mark.parametrize("name", MODELS)
def test_cantera_converts_the_file_to_the_table(name, water, water_folder, tmp_path):
    text = (water_folder / name).read_text()
    species = converted(text, tmp_path)
    assert (species.name, species.composition) == ("H2O", {"H": 2, "O": 1})
    assert max(map(len, text.splitlines())) == 80
    assert_holds(species, water, name)


@pytest.mark.parametrize("span", ["900:1100:2", "700:3000:10"])
def test_one_range_and_a_narrow_one_survive_the_columns(span, tmp_path):
    table = pins.partition_table("mgh", span, states="bound")
    for name, text in files(table).items():
        assert_holds(converted(text, tmp_path), table, name)


def with_ranges(result, ranges):
    fit = result.species["fits"]["NASA9"]
    sets = [[float(k)] * 9 for k in range(len(ranges) - 1)]
    fits = result.species["fits"] | {"NASA9": fit | {"ranges": ranges, "coefficients": sets}}
    return replace(result, species=result.species | {"fits": fits})


@pytest.mark.parametrize(
    ("ranges", "expected"),
    [
        ([60, 200, 1000, 3000], [(200, 1000, 1), (1000, 3000, 2)]),
        ([700, 3000], [(700, 1000, 0), (1000, 3000, 0)]),
        ([300, 1000, 8000], [(300, 1000, 0), (1000, 6000, 1), (6000, 8000, 1)]),
        ([1000, 3000], None),
        ([60, 150], None),
    ],
)
def test_cea_gets_its_own_ranges_in_order(ranges, expected, water):
    """It uses the n-th set of a gas in its own n-th range, whatever the record says."""
    text = files(with_ranges(water, ranges))["thermo.inp"]
    if expected is None:
        assert text.startswith("! No data") and "thermo" not in text
        return
    lines = text[text.index("thermo nasa9") :].splitlines()[3:-2]
    assert int(lines[0][:2]) == len(expected) and float(lines[0][52:65]) == pytest.approx(18.010565)
    assert float(lines[0][65:80]) == -241826
    found = zip(lines[1::3], lines[2::3], strict=True)
    assert [
        (float(a[:11]), float(a[11:22]), float(b[:16].replace("D", "e"))) for a, b in found
    ] == expected


@pytest.mark.parametrize(
    ("given", "written"),
    [("Wässer!#1", "Wasser__1"), ("END", "_END"), ("a-very-long-name-indeed", "a-very-long-nam")],
)
def test_a_name_stays_a_name(given, written, water, tmp_path):
    for text in files(replace(water, species=water.species | {"name": given})).values():
        assert converted(text, tmp_path).name[:15] == written


def test_an_ion_of_many_elements(water, tmp_path):
    composition = {"C": 1, "D": 2, "Cl": 1, "F": 1, "E": -1}
    for text in files(
        replace(water, species=water.species | {"composition": composition})
    ).values():
        assert converted(text, tmp_path).composition == composition


def test_the_database_of_a_mechanism_stays_and_spoils_no_run(tmp_path):
    (tmp_path / "therm.dat").write_text("mine")
    events = []
    pins.partition_table("mgh", "300:900", states="bound", out=tmp_path, on_event=events.append)
    assert (tmp_path / "therm.dat").read_text() == "mine"
    assert (tmp_path / "pins-1-therm.dat").read_text().startswith("THERMO")
    assert any("pins-1-therm.dat" in event.text for event in events)
