"""The rows of a result."""

import pins_core as pins


def test_results_keep_the_order_of_the_temperatures():
    result = pins.partition_function("mgh", [2000, 1000, 2000], error="1%", seed=1)
    assert result.temperatures.tolist() == [2000, 1000, 2000]
    assert result.q[0] == result.q[2] > 2 * result.q[1]
