"""The weights of paths against a plain statement of their formula."""

import math

import numpy as np
import pytest

from pins_core.polymer import weights


def test_coarser_levels_average_over_offsets():
    rng = np.random.default_rng(2)
    energies, log_ratio, out = rng.random((9, 12)), rng.normal(size=9), np.zeros((9, 5))
    energies[0, 5] = math.inf
    weights.level_weights(
        energies, log_ratio, 0.25, 3.0, math.inf, True, *weights.short_waves(12), out
    )
    found = out[:, 0], out[:, 1] + out[:, 3], out[:, 2] + out[:, 4]
    for stride, level in zip((1, 2, 4), found, strict=True):
        means = (energies - 0.25).reshape(9, -1, stride).mean(axis=1)
        np.testing.assert_allclose(level, np.exp(log_ratio) * np.exp(-3 * means).mean(axis=1))
    assert not out[0, :3].any() and not out[1:, 3:].any()


@pytest.mark.parametrize("beads", [16, 20, 72, 400])
def test_steadying_an_oscillator_adds_nothing_on_average(beads):
    """Exactly, from the covariance of V = x^2 / 2 on a ring with tau omega = 0.3."""
    spectrum = 1 / (4 * np.sin(np.pi * np.arange(beads) / beads) ** 2 + 0.3**2)
    lags = np.subtract.outer(np.arange(beads), np.arange(beads))
    covariance = np.fft.ifft(spectrum).real[lags] ** 2 / 2
    waves, factors = weights.short_waves(beads)
    shortest = (-1.0) ** np.arange(beads)
    added = np.einsum("jk,jl,lk,k->", waves, covariance, waves, factors)
    assert factors.any() and np.allclose(waves.sum(axis=0), 0, atol=1e-10)
    assert abs(added) < 1e-4 * (shortest @ covariance @ shortest)


def test_steadying_keeps_the_mean_of_the_half_level_and_lowers_its_scatter():
    rng, beads, n_paths = np.random.default_rng(1), 64, 20_000
    spectrum = 1 / (4 * np.sin(np.pi * np.arange(beads) / beads) ** 2 + 0.3**2)
    x = np.fft.ifft(np.fft.fft(rng.normal(size=(n_paths, beads))) * np.sqrt(spectrum)).real
    energies, (waves, factors), ratios = 0.3**2 * x**2 / 2, weights.short_waves(beads), []
    for used in (0 * factors, factors):
        out = np.zeros((n_paths, 5))
        weights.level_weights(
            energies, np.zeros(n_paths), 0.0, 64.0, math.inf, True, waves, used, out
        )
        ratios.append(out[:, weights.HALF] / out[:, weights.FULL])
    change = ratios[1] - ratios[0]
    assert abs(change.mean()) < 4 * change.std() / math.sqrt(n_paths)  # standard errors
    assert ratios[1].var() < ratios[0].var() / 2
