"""Normal variates and Sobol points."""

import math

import numpy as np
from scipy import stats
from scipy.stats import qmc

from pins_core.sampling import variates
from pins_core.sampling.streams import QuasiRandom


def test_normal_variates_are_quantiles():
    bits = np.concatenate([np.arange(64), np.linspace(0, 2**32 - 1, 99_936)]).astype(np.uint32)
    found = variates.to_variates(bits.reshape(-1, 100), 0, 1).ravel()
    np.testing.assert_allclose(found, stats.norm.ppf((bits + 0.5) / 2**32), rtol=5e-6, atol=1e-6)


def test_sobol_points_are_even_mirrored_and_independent_among_replicas():
    points, positions = QuasiRandom(1, 2), np.arange(256)
    first, second = (points.latent(np.full(256, k), positions, 120, 2) for k in (0, 1))
    np.testing.assert_equal(first[1::2, 2:], -first[::2, 2:])
    np.testing.assert_equal(first[1::2, :2], first[::2, :2])
    counts, *_ = np.histogram2d(*first[::2, :2].T, bins=16, range=[[-0.5, 0.5]] * 2)
    assert (counts == 1).all()
    cube = stats.norm.cdf(first[::2, 2:8])
    assert qmc.discrepancy(cube) < 0.3 * qmc.discrepancy(np.random.default_rng(0).random((256, 6)))
    products = (first * second)[::2, 2:]
    assert abs(products.mean()) < 3.5 * products.mean(axis=0).std() / math.sqrt(118)
