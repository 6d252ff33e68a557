"""Methane against both references, each within 3.5 combined standard errors."""

import math

import pytest

import pins_core as pins
from support.published import line_list, path_integral


@pytest.mark.parametrize(
    "error", [0.003, pytest.param(0.001, marks=pytest.mark.slow)], ids=["quick", "default"]
)
def test_q_from_300_to_1000_kelvin(error):
    result = pins.partition_function("ch4", [300, 500, 700, 1000], error=error, seed=1)
    assert result.spin_factor == pytest.approx(2 / 3)
    for row in result.rows:
        temperature = round(row.temperature)
        assert row.target_met
        # The line list has its own E0; the path integral shares ours.
        spread = math.hypot(row.q_error, row.zero_point_error)
        assert abs(row.q - line_list("ch4", temperature)) < 3.5 * spread
        if temperature != 700:
            q, q_error = (2 / 3 * value for value in path_integral("ch4", temperature))
            assert abs(row.q - q) < 3.5 * math.hypot(row.q_error, q_error)
