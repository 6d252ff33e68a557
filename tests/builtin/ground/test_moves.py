"""One step of the diffusion, against a plain statement of it."""

import numpy as np
import pytest

from pins_builtin.ground import moves
from pins_builtin.ground.moves import LOCAL, LOG_PSI, POTENTIAL

N_AXES, N_POPULATIONS, SIZE, STEP = 6, 3, 16, 0.7
N_WALKERS = N_POPULATIONS * SIZE


def states(rng):
    return rng.normal(size=(2, 2 * N_AXES + 3, N_WALKERS))


def drifted(state):
    y, drift = state[:N_AXES], state[N_AXES:LOG_PSI]
    return y + STEP * drift / (1 + (STEP * (drift**2).mean(axis=0) / 2) ** 2) ** 0.25


def test_a_move_and_its_chance():
    rng, verdicts = np.random.default_rng(1), np.empty((2, N_WALKERS))
    (state, new), noise = states(rng), rng.normal(size=(N_AXES, N_WALKERS))
    moves.propose(state, noise, STEP, new)
    np.testing.assert_allclose(new[:N_AXES], drifted(state) + STEP**0.5 * noise, atol=1e-14)
    moves.judge(state, noise, STEP, new, verdicts)
    forth, back = (noise**2).sum(axis=0), ((state[:N_AXES] - drifted(new)) ** 2).sum(axis=0) / STEP
    chances = np.minimum(np.exp((forth - back) / 2 + 2 * (new - state)[LOG_PSI]), 1)
    assert chances.min() < chances.max() == 1
    np.testing.assert_allclose(verdicts, [forth, chances], rtol=1e-12)


def test_the_weights_and_the_energy_after_a_step():
    rng, fence, shape = np.random.default_rng(2), -1.2, (N_POPULATIONS, SIZE)
    (state, new), (forth, chances, dice) = states(rng), rng.random((3, N_WALKERS))
    weights, sums = rng.dirichlet(np.ones(SIZE), N_POPULATIONS), np.zeros((4, N_POPULATIONS))
    new[POTENTIAL, ::7] = 1e100
    walled, taken = new[POTENTIAL] > 1e99, dice < chances
    fenced = ~walled & ((state[LOCAL] < fence) | (taken & (new[LOCAL] < fence)))
    taken &= ~(walled | fenced)
    after, elapsed = np.where(taken, new, state), STEP * (chances @ forth) / forth.sum()
    typical = np.average(state[LOCAL], weights=weights.ravel())
    action = elapsed * ((state + after)[LOCAL] / 2 - typical)
    stuck = ~taken & (action < -moves.STUCK)
    assert fenced.any()
    assert (stuck & ~walled & ~fenced).any()
    losses = np.array([(weights * each.reshape(shape)).sum(axis=1) for each in (walled, fenced)])
    expected = weights * (np.exp(-action * ~stuck) * ~(walled | fenced)).reshape(shape)
    expected /= expected.sum(axis=1, keepdims=True)
    means = (expected * after[LOCAL].reshape(shape)).sum(axis=1)
    variances = (expected * (after[LOCAL].reshape(shape) - means[:, None]) ** 2).sum(axis=1)
    energies = means - np.log(1 - losses.sum(axis=0)) / elapsed

    arguments = state, new, np.array([forth, chances]), dice, STEP, fence, weights, sums
    assert moves.reweigh(*arguments) == pytest.approx((SIZE * expected).var(axis=1).max())
    np.testing.assert_array_equal(new, after)
    np.testing.assert_allclose(weights, expected, rtol=1e-12)
    np.testing.assert_allclose(sums, [energies, *losses / elapsed, variances], rtol=1e-12)
    new[POTENTIAL, :SIZE] = 1e100
    assert moves.reweigh(*arguments) == np.inf
