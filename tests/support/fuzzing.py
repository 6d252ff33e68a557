"""Seeded property tests of parsers: any input gives a value or a `PinsError`, and nothing else.

PINS_FUZZ=100 in the environment tries a hundred times as many examples.
"""

import copy
import datetime
import math
import os
import signal

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st

import pins_core as pins

HANG = 60  # seconds of the processor; it only turns a hang into a failure
LONG = 200_000  # characters, over which a pattern that backtracks does hang
DIGITS = "9" * 5000  # more than Python turns into an int


def fuzz(n_examples):
    return settings(
        max_examples=n_examples * int(os.environ.get("PINS_FUZZ", 1)),
        deadline=None,
        derandomize=True,
        database=None,
        suppress_health_check=list(HealthCheck),
    )


class Hang(BaseException):
    """No parser's `except Exception` can hide it."""


def _interrupt(*_):
    raise Hang


def outcome(parse, *arguments, **options):
    """The value, or None after a `PinsError`."""
    before = signal.signal(signal.SIGVTALRM, _interrupt)
    signal.setitimer(signal.ITIMER_VIRTUAL, HANG)
    try:
        return parse(*arguments, **options)
    except pins.PinsError as error:
        assert str(error)
        return None
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


NUMERALS = ["0", "1", "2", "3", "16", "18", "300", "1000", "0.5", ".", "-", "+", "e", "1e308"]
NUMERALS += ["1e-320", "1e999", "nan", "inf", "9" * 400, "²", "٣", "\N{MINUS SIGN}", "_"]
MARKS = [" ", "\t", "\n", ",", ":", "%", "/", "~", "\0"]


def phrases(*words, max_size=7):
    """Text made of a parser's own words gets much further into it than any text does."""
    pieces = st.sampled_from(words) | st.sampled_from(NUMERALS + MARKS) | st.text(max_size=2)
    return st.lists(pieces, max_size=max_size).map("".join)


_EXTREMES = [0, -1, 1, 2, 2**63, 10**30, 10**400, 1e308, 5e-324, math.inf, -math.inf, math.nan]
NUMBERS = st.sampled_from(_EXTREMES) | st.integers(-3, 20) | st.floats(0, 5000) | st.floats()


def trees(texts, *more):
    """What TOML and JSON both hold, and `more`."""
    leaves = st.one_of(NUMBERS, texts, st.booleans(), *more)
    return leaves | st.recursive(
        leaves,
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(texts, inner, max_size=2),
        max_leaves=6,
    )


DATES = st.sampled_from([datetime.date(2020, 1, 1), datetime.time(1, 30)])  # of TOML
GONE = object()


def _places(tree):
    if isinstance(tree, dict | list):
        for key in list(tree) if isinstance(tree, dict) else range(len(tree)):
            yield tree, key
            yield from _places(tree[key])


def changes(values):
    """Edits for `changed`: each is a place, and what comes there."""
    places = st.randoms(use_true_random=True).map(lambda rng: rng.randrange(10**6))
    return st.lists(st.tuples(places, st.just(GONE) | values), min_size=1, max_size=2)


def changed(tree, edits):
    """A copy of a sound `tree` with some entries, at any depth, replaced or deleted."""
    tree = copy.deepcopy(tree)
    for place, value in edits:
        if places := list(_places(tree)):
            parent, key = places[place % len(places)]
            if value is GONE:
                del parent[key]
            else:
                parent[key] = copy.deepcopy(value)
    return tree
