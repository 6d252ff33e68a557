"""Lean kernels, which run without Numba, against the same functions in Python."""

import pickle
import sys
import weakref

import numba
import numpy as np
import pytest

from pins_core.api import helper, lean_kernel
from pins_core.kernels.content import content_digest

SCALE = 2.0


@helper
def scaled(x):
    return SCALE * x


@lean_kernel
def corner(a, options):
    count, (floor, flag) = options
    made = np.zeros((count, 2), np.float32)
    made[0, 1] = max(a[0, 1], floor)
    return made[:, 1], a[1], np.arange(count), min(count, 2), not flag


@lean_kernel
def doubled(x, shift=0.0):
    return scaled(x) + shift


def test_each_layout_gets_its_own_code_and_results_own_their_memory():
    square = np.arange(9.0).reshape(3, 3)
    for a in (square, square.T, square[::2].astype(np.int32)):
        options = (np.int64(3), (1.5, True))
        for found, wanted in zip(corner(a, options), corner.py_func(a, options), strict=True):
            np.testing.assert_array_equal(found, wanted, strict=True)
    assert len(corner._loaded) == 3
    given = square.copy()
    watched, row = weakref.ref(given), corner(given, options)[1]
    del given
    assert watched() is not None
    del row
    assert watched() is None
    with pytest.raises(ValueError, match="negative"):
        corner(square, (-1, (1.5, True)))


def test_numba_takes_over_what_needs_its_runtime():
    assert doubled(1.0, 1.0) == doubled(1.5) == doubled(np.float32(1), shift=1.0) == 3
    assert lean_kernel(lambda n: [n, n])(2) == [2, 2]
    assert numba.njit(lambda x: doubled(x, 1.0) + scaled(x))(1.0) == 5
    assert pickle.loads(pickle.dumps(doubled)) is doubled


def test_a_constant_of_a_helper_is_part_of_the_content(monkeypatch):
    before = content_digest(doubled.py_func)
    assert content_digest(doubled.py_func) == before
    monkeypatch.setattr(sys.modules[__name__], "SCALE", 3.0)
    assert content_digest(doubled.py_func) != before
