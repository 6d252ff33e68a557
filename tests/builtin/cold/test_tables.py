"""Tables that begin in the cold, and the catalogues' files."""

import csv

import numpy as np
import pytest

import pins_core as pins
from support.cold_models import hydrogen, hydrogen_q
from support.published import cold, line_list


@pytest.fixture(scope="module")
def water(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cold water")
    return pins.partition_table("h2o", "1:1000", error="1%", seed=3, out=folder), folder


def test_q_is_within_3_standard_errors_on_both_sides_of_the_join(water):
    table = water[0]
    expected = cold("1H2-16O") | {t: line_list("h2o", t) for t in (100, 200, 250, 300, 1000)}
    rows = [table.rows[int(t) - 1] for t in expected]
    assert all(abs(row.q - expected[row.temperature]) < 3 * row.q_error for row in rows)
    join = table.cold["join"]
    assert [row.method for row in rows] == [
        "rotor" if t < join else "path integral" for t in expected
    ]


def test_the_columns_have_no_seam_and_belong_together(water):
    """A step of 1e-6 in ln Q, or of 0.002 J/mol/K in Cp, would show."""
    table, join = water[0], int(water[0].cold["join"])
    near, t = slice(join - 20, join + 20), table.temperatures
    assert np.abs(np.diff(np.log(table.q[near]), 4)).max() < 1e-6
    assert np.abs(np.diff(table["cp"][near], 2)).max() < 2e-3
    thermal = 8.31446262 * t * (2.5 + np.gradient(np.log(table.q)) * t)
    assert thermal[near] == pytest.approx(table["enthalpy"][near], rel=1e-5)
    for cp in np.gradient(table["enthalpy"]), t * np.gradient(table["entropy"]):
        assert cp[near] == pytest.approx(table["cp"][near], rel=2e-5)


def test_the_polynomials_leave_the_cold_out_and_say_so(water):
    assert water[0].species["fits"]["NASA7"]["ranges"][0] == 200
    assert "fit error in Cp from 200 K" in str(water[0])


def test_the_files_begin_at_1_k_and_name_the_method(water):
    assert np.loadtxt(water[1] / "q.txt")[0].tolist() == [1, pytest.approx(1)]
    rows = list(csv.DictReader((water[1] / "table.csv").read_text().splitlines()))
    assert (rows[0]["method"], rows[-1]["method"]) == ("rotor", "path integral")


def test_the_catalogues_files_have_their_columns_and_their_values(water):
    """Entry 18003 of the JPL catalogue is water. Readers cut both lines at fixed columns."""
    published = [2.2507, 2.0645, 1.8040, 1.3649, 0.9335, 0.4819, 0.0994]
    errors = np.array(water[0].species["catalogue"]["log10_q_error"][2:9])
    line = (water[1] / "catdir.cat").read_text().rstrip("\n")
    assert (line[:26], line[75:]) == (" 18000 H2O               0", " 1")
    values = [float(line[start : start + 7]) for start in range(26, 75, 7)]
    assert np.all(np.abs(np.subtract(values, published)) < 3 * errors + 1e-4)
    *comments, titles, row = (water[1] / "cdms.txt").read_text().splitlines()
    assert any("spin full" in each for each in comments)
    assert (int(row[:6]), row[7:41].split()) == (18000, ["H2O", "0"])
    cells = dict(zip(titles[41:].split(), map(float, row[41:].split()), strict=True))
    assert list(cells.values())[2:9] == values
    assert list(cells)[::5] == ["lg(Q(1000))", "lg(Q(75))", "lg(Q(2.725))"]


def test_a_warm_table_leaves_the_catalogues_cold_values_out(water_folder):
    cells = (water_folder / "cdms.txt").read_text().split()[-11:]
    assert [cell == "---" for cell in cells] == [False] * 3 + [True] * 8
    assert not (water_folder / "catdir.cat").exists()


def test_a_spin_isomers_table_is_exact_below_the_join_and_within_3_standard_errors_above():
    table = pins.partition_table(hydrogen(), "10:610:50", spin_isomer="para", error="2%", seed=3)
    exact = np.array([hydrogen_q(hydrogen(), t, 1, 0) for t in table.temperatures])
    assert np.all(np.abs(table.q - exact) < 3 * table.q_error + 1e-7 * exact)
    assert np.all((table.q_error < 1e-6 * exact)[table["method"] == "levels"])
    assert any("one spin isomer" in each for each in table.warnings)


def test_without_a_rotor_a_table_begins_where_its_paths_end():
    radical = hydrogen(["N", "O"], electronic_levels=[[2, 0], [2, 120]])
    table = pins.partition_table(radical, "1:200", error="5%", seed=3)
    first = table.rows[0]
    assert first.target_met is False and first.notices[0].kind == "too_cold"
    assert 1 < first.temperature == first.notices[0].values["coldest"]
    assert set(table["method"]) == {"path integral"}


def test_bound_levels_from_1_k_are_not_warned_of_unbound_states():
    table = pins.partition_table(hydrogen(dissociation_energy=39900), "1:400", states="bound")
    assert table.warnings == []
