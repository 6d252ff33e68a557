"""Tables for a terminal of 80 columns."""

import pytest

import pins_core as pins
from pins_core.results.rendering import Layout, with_error, without_warnings


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        ((1218.34, 1.14), ["1218.3", "1.1"]),
        ((20.7861565, 2.1e-13), ["20.786157", "0.000001"]),
        ((1.0, 0.0), ["1", "0"]),
        ((-3e-14, 2.1e-13, 33.3), ["0.000000", "0.000001"]),
        ((1.234e-14, 2.1e-16), ["1.234e-14", "2.1e-16"]),
    ],
)
def test_an_error_shows_in_the_digits_of_its_value(arguments, shown):
    assert with_error(*arguments) == shown


def test_a_wide_table_is_cut_before_a_quantity_and_loses_no_cell():
    header = ["T/K", *(cell for name in "ABCDE" for cell in (f"{name}/(J/mol/K)", "error"))]
    row = ["300", *(f"{k}.0000000" for k in range(10))]
    lines = without_warnings(Layout(["word " * 30], [header, row], [], [])).splitlines()
    assert max(map(len, lines)) <= 80
    halves = [line.split()[1:] for line in lines if line.startswith("300")]
    assert [len(half) % 2 for half in halves] == [0, 0] and halves[0] + halves[1] == row[1:]


@pytest.mark.parametrize("span", ["1:3000", "300:3000"])
def test_a_table_fits(span):
    text = str(pins.partition_table("D2O", span, error="2%", seed=1)).split("\nwarning")[0]
    assert max(map(len, text.splitlines())) <= 80 and "e-" not in text
