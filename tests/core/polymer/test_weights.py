"""The weights of paths against a plain statement of their formula."""

import math

import numpy as np

from pins_core.polymer import weights


def test_coarser_levels_average_over_offsets():
    rng = np.random.default_rng(2)
    energies, log_ratio, out = rng.random((9, 12)), rng.normal(size=9), np.zeros((9, 5))
    energies[0, 5] = math.inf
    weights.level_weights(energies, log_ratio, 0.25, 3.0, math.inf, True, out)
    found = out[:, 0], out[:, 1] + out[:, 3], out[:, 2] + out[:, 4]
    for stride, level in zip((1, 2, 4), found, strict=True):
        means = (energies - 0.25).reshape(9, -1, stride).mean(axis=1)
        np.testing.assert_allclose(level, np.exp(log_ratio) * np.exp(-3 * means).mean(axis=1))
    assert not out[0, :3].any() and not out[1:, 3:].any()
