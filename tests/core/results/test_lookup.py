"""A result in a notebook: its columns, pandas, and its values at one temperature."""

from dataclasses import replace

import numpy as np
import pandas
import pytest

import pins_core as pins
from pins_core.notices import Notice


@pytest.fixture(scope="module")
def table():
    """Sums over levels, which have no noise to hide a fault of the interpolation."""
    return pins.partition_table("mgh", np.arange(100, 2001, 100), states="bound")


@pytest.fixture(scope="module")
def run():
    result = pins.partition_function("h2o", T=[2000, 1000], error="2%", seed=1)
    warned = result.rows[0].with_notices([Notice("own", "Try --spin astro.")])
    return replace(result, rows=[warned, result.rows[1]])


def test_it_is_read_like_a_dictionary(table, run):
    assert "cp" in table and "cp" not in run and 0 not in table and [] not in table
    assert [row.q for row in run] == run.q.tolist() and table.keys()[:3] == [
        "temperature",
        "q",
        "q_error",
    ]
    assert all(column.shape == (2,) for column in dict(run).values())
    assert run["warnings"].tolist() == [["Try --spin astro."], []]
    assert run["bead_levels"].shape == (2, 3, 3)


def test_a_wrong_name_lists_the_right_ones(table):
    with pytest.raises(KeyError, match=r"^There is no column 'Cp'. Did you mean 'cp'\? .*entropy"):
        table["Cp"]
    with pytest.raises(AttributeError, match="entropy"):
        _ = table.at(300).entropi


def test_pandas_gets_the_columns(table, run):
    for result in (table, run):
        frame = result.to_pandas()
        assert list(frame) == result.keys() and frame["q"].tolist() == result.q.tolist()
        assert frame.attrs["spin"] == "full"
        pandas.testing.assert_frame_equal(pandas.DataFrame(result), frame)


def test_a_row_is_given_as_it_is(run):
    own = run.at(np.array(2000.0))
    assert (own.q, own["q_error"], own.warnings) == (run.q[0], run.q_error[0], run.warnings)
    assert run.at(["726.85C", "2000K"]).q.tolist() == run.q[::-1].tolist()


def test_between_the_rows_the_error_covers_the_interpolation(table):
    exact = pins.partition_table("mgh", "130:1930:100", states="bound")
    found = table.at(exact.temperatures)
    for name in ("q", "cp", "entropy", "enthalpy", "gibbs_function"):
        assert np.all(np.abs(found[name] - exact[name]) < found[f"{name}_error"]), name
        assert np.all(found[f"{name}_error"][4:] < 0.002 * exact[name][4:]), name


def test_298_is_known_even_beside_the_table():
    beside, on = (
        pins.partition_table("mgh", span, states="bound").at(298.15)
        for span in ("300:900:300", "298.15:900")
    )
    for name in ("q", "entropy", "gibbs_function", "enthalpy_increment"):
        assert beside[name] == pytest.approx(on[name], abs=1e-9)


def test_nothing_is_extrapolated_and_no_run_interpolated(table, run):
    with pytest.raises(pins.InputError, match="2500 K is outside the table, 100 to 2000 K"):
        table.at(2500)
    for result in (run, replace(table, rows=table.rows[::6])):
        with pytest.raises(pins.InputError, match="and not 1500 K"):
            result.at(1500)


def test_a_ratio_has_a_value_for_each_species():
    ratios = pins.isotope_ratios("h2o", T=2000, isotopologue=[181, 171], error="1permil", seed=1)
    assert ratios.at(2000).ln_beta.tolist() == ratios.to_pandas()["ln_beta"].tolist()


def test_its_display_names_keywords(run):
    assert 'Try spin="astro".' in str(run) and "--spin" not in run._repr_html_()
