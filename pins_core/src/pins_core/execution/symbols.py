"""Keeps Numba from mistaking one cached function for another of the same name."""

import itertools
import os
from functools import cache

from pins_core.kernels.late_numba import with_numba


@cache
def separate_symbols() -> None:
    """From now on, in this process and its forks.

    A symbol holds the function's name and a count of compilations, which every process starts
    alike. Two versions of a source, compiled in two processes, can so get one symbol.
    """
    with_numba(_renumber_always)


def _renumber_always() -> None:
    _renumber()
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_renumber)


def _renumber() -> None:
    from numba.core.bytecode import FunctionIdentity

    FunctionIdentity._unique_ids = itertools.count(int.from_bytes(os.urandom(7)))
