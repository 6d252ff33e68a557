"""The warnings of a run about its surface."""

from dataclasses import replace

import pytest

import pins_core as pins
from support import exact_models as models


@pytest.mark.parametrize(
    ("stated", "words"),
    [
        ({"zero_point_energy": 0.012}, "times the harmonic one"),
        ({"zero_point_energy": 0.0066, "masses": (2.0, 7.0)}, "nuclear spin of 1H"),
        ({"dissociation_energy": 0.09, "domain": pins.Domain()}, "The curve ends 26337 cm-1"),
    ],
)
def test_a_run_warns_of_a_stated_number_that_cannot_be_right(stated, words):
    potential = replace(models.morse().potential, **stated)
    result = pins.partition_function(potential, 3000, error="1%", seed=5)
    assert any(words in warning for warning in result.warnings)
