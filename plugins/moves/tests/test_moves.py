"""Every move set, the core's too, against exact draws from a constrained prior."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import pins_core as pins
from pins_moves.galilean import Galilean
from pins_moves.slicing import Slice

N_UNIFORM, FLOOR, N_POINTS = 2, -1.0, 20_000
STEP = np.array([0.3, 0.15, 0.5, 0.8])
LIMIT = 4.5  # standard errors, for the largest of 34 statistics


def log_likelihood(x):
    """A bent region, off the centre, that the faces of the cube cut."""
    a, b, c, d = x.T
    return -(6 * (a - 0.3) ** 2 + 4 * (b - 0.3 * c) ** 2 + (d - c**2 + 0.5) ** 2)


def gradient(x):
    a, b, c, d = x.T
    tilt, bend = 8 * (b - 0.3 * c), 2 * (d - c**2 + 0.5)
    return -np.column_stack([12 * (a - 0.3), tilt, -0.3 * tilt - 2 * c * bend, bend])


CONSTRAINT = pins.Constraint(log_likelihood, FLOOR, N_UNIFORM, STEP, gradient)


def core_moves(name):
    from pins_core.registry import resolve

    return resolve("moves", name)


CASES = {
    "walk": (lambda: core_moves("walk"), gradient),
    "pcn": (lambda: core_moves("pcn"), gradient),
    "slice": (Slice, gradient),
    "galilean": (Galilean, gradient),
    "galilean, no gradient": (Galilean, None),
    "galilean, wrong gradient": (Galilean, lambda x: np.sin(5 * x[:, ::-1])),
    "galilean, NaN or zero": (Galilean, lambda x: np.where(x[:, :1] > 0, np.nan, 0 * x)),
}


@cache
def exact_draws(seed):
    rng = np.random.default_rng(seed)
    size = (10 * N_POINTS, 2)
    x = np.hstack([rng.uniform(-0.5, 0.5, size), rng.normal(size=size)])
    kept = x[log_likelihood(x) > FLOOR]
    assert len(kept) >= N_POINTS
    return kept[:N_POINTS]


def statistics(x):
    values = np.column_stack([x, log_likelihood(x)])
    first, second = np.triu_indices(5)
    edges = [np.abs(x[:, :2]) > 0.45, values[:, 4:] < FLOOR + np.array([0.02, 0.1])]
    return np.hstack([values, values[:, first] * values[:, second], values**3, values**4, *edges])


def walked(moves, constraint, rows=slice(None), n_steps=12):
    points = exact_draws(1)[rows].copy()
    log_l = log_likelihood(points)
    accepted = moves.walk(points, log_l, constraint, n_steps, pins.Noise.of(7, N_POINTS)[rows])
    return points, log_l, accepted


def largest_z(points):
    ours, exact = statistics(points), statistics(exact_draws(2))
    error = np.sqrt((ours.var(axis=0) + exact.var(axis=0)) / N_POINTS)
    return np.abs((ours.mean(axis=0) - exact.mean(axis=0)) / error).max()


@pytest.mark.parametrize("case", CASES)
def test_the_constrained_prior_is_invariant(case):
    build, slope = CASES[case]
    points, log_l, accepted = walked(build(), replace(CONSTRAINT, gradient=slope))
    assert largest_z(points) < LIMIT
    assert np.array_equal(log_l, log_likelihood(points))
    assert log_l.min() > FLOOR and np.abs(points[:, :N_UNIFORM]).max() <= 0.5
    assert accepted.min() >= 0 and accepted.max() <= 1
    # Standing still would be invariant too.
    assert np.corrcoef(points[:, 0], exact_draws(1)[:, 0])[0, 1] < 0.5


@pytest.mark.parametrize("case", CASES)
def test_a_walker_does_not_depend_on_its_company(case):
    build, slope = CASES[case]
    constraint = replace(CONSTRAINT, gradient=slope)
    together = walked(build(), constraint, slice(0, 900))
    for rows in (slice(0, 1), slice(5, 42)):
        for apart, whole in zip(walked(build(), constraint, rows), together, strict=True):
            assert np.array_equal(apart, whole[rows])


class UntilAccepted:
    """Wrong: it counts accepted steps only, which shuns the edge."""

    def walk(self, points, log_l, constraint, n_steps, noise):
        left, counter = np.full(len(points), n_steps), 0
        while len(rows := np.flatnonzero(left)):
            some, some_log_l, counter = points[rows], log_l[rows], counter + 1
            fresh = pins.Noise.of(counter, len(rows))
            left[rows] -= core_moves("pcn").walk(some, some_log_l, constraint, 1, fresh) > 0
            points[rows], log_l[rows] = some, some_log_l


class MirrorAtTheStart:
    """Wrong: it reflects about the gradient where the walker stands, not where it crossed."""

    def walk(self, points, log_l, constraint, n_steps, noise):
        def at_start(crossed):
            return gradient(points[last["below"]])

        def spy(x):
            values = log_likelihood(x)
            last["below"] = values <= FLOOR
            return values

        last = {}
        wrong = replace(constraint, log_likelihood=spy, gradient=at_start)
        return Galilean().walk(points, log_l, wrong, n_steps, noise)


@pytest.mark.parametrize(
    "moves", [UntilAccepted(), MirrorAtTheStart()], ids=lambda m: type(m).__name__
)
def test_a_wrong_move_fails_that_test(moves):
    assert largest_z(walked(moves, CONSTRAINT)[0]) > LIMIT


def test_a_slice_ends_even_if_no_trial_can_pass():
    nowhere = replace(CONSTRAINT, log_likelihood=lambda x: np.full(len(x), -np.inf))
    points, _, accepted = walked(Slice(), nowhere, slice(0, 5), n_steps=2)
    assert np.array_equal(points, exact_draws(1)[:5]) and accepted.max() < 0.02


@pytest.mark.parametrize("moves", ["slice", "galilean"])
def test_the_nine_dimensional_integral_by_name(moves):
    found = pins.integrate(
        lambda x: -0.5 * np.einsum("nk,nk->n", x, x),
        [(-5, 5)] * 9,
        live=1000,
        steps=10,
        runs=4,
        moves=moves,
        gradient=np.negative,
    )
    assert abs(found.value - (2 * math.pi) ** 4.5) < 3.5 * found.error
    assert found.error < 0.12 * found.value  # sqrt(H / K) over four runs is 5 %
