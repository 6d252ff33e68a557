"""The codec keeps every bit, and decodes registered records alone."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as st_numpy

import pins_core as pins
from pins_core.polymer.integrand import Lowest
from pins_core.storage import codec


@pytest.mark.parametrize(
    "name", ["this.s", "..this.s", "cache.Path", "cli.main.main", "errors.PinsError"]
)
def test_only_registered_records_are_decoded(name):
    with pytest.raises(codec.Unreadable):
        codec.decode({"record": [name, {}]}, b"")
    assert "this" not in sys.modules


def test_foreign_objects_are_not_stored():
    for value in (print, Path(), np.array([None])):
        with pytest.raises(pins.PluginError, match="cannot hold"):
            codec.encode({"fitted": value}, bytearray())


ARRAYS = st_numpy.arrays(
    st.sampled_from(["f8", "f4", "u8", "i8", "?", "c16"]),
    st_numpy.array_shapes(min_dims=0, min_side=0),
)
PLAIN = st.none() | st.booleans() | st.integers() | st.floats() | st.text()
VALUES = st.recursive(
    PLAIN | ARRAYS | ARRAYS.map(np.transpose) | st.floats().map(np.float64),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.tuples(inner, inner)
        | st.dictionaries(st.integers() | st.text(), inner, max_size=3)
        | st.builds(Lowest, st.floats(), inner)
    ),
    max_leaves=6,
)


def exactly(value):
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.flags.f_contiguous, value.tobytes()
    if isinstance(value, Lowest):
        return Lowest, exactly(vars(value))
    if isinstance(value, list | tuple | dict):
        return type(value), [
            exactly(item) for item in (value.items() if type(value) is dict else value)
        ]
    return type(value), repr(value)


@settings(
    max_examples=60,
    deadline=None,
    derandomize=True,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
@given(VALUES)
def test_the_codec_keeps_every_bit(value):
    blob = bytearray()
    text = json.dumps(codec.encode(value, blob), allow_nan=False)
    assert exactly(codec.decode(json.loads(text), bytes(blob))) == exactly(value)
