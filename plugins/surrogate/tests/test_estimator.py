"""The correction on Gaussian rings, for which ln <exp X> is the mean plus half the variance."""

import numpy as np
import pytest

from pins_surrogate.estimator import Sample, terms

BEADS, MEAN = 64, -0.3


def rings(count, size, seed):
    """With the spectrum 1 / (k^2 + 9), as an oscillator's path has; and the exact answer."""
    spectrum = 1 / (np.fft.fftfreq(BEADS, 1 / BEADS) ** 2 + 9)
    spectrum *= size**2 / spectrum.mean()
    noise = np.fft.fft(np.random.default_rng(seed).normal(size=(count, BEADS)))
    return MEAN + np.fft.ifft(noise * np.sqrt(spectrum)).real, MEAN + spectrum[0] / BEADS / 2


def sample(x):
    return Sample(x, np.ones(len(x)), np.arange(len(x)))


def test_single_beads_bracket_the_rest():
    x, exact = rings(40_000, 0.3, seed=1)
    found = terms(sample(x[:, :1]))
    assert abs(found.total.value - exact) < found.open + 3 * found.first.error
    assert found.open == pytest.approx(0.3**2 / 4, rel=0.05)


@pytest.mark.parametrize("teeth", [4, 16, 64])
def test_combs_agree_within_3_standard_errors_where_the_first_order_is_far_off(teeth):
    (singles, _), (combs, exact) = rings(100_000, 1, seed=2), rings(20_000, 1, seed=3)
    found = terms(sample(singles[:, :1]), sample(combs[:, :: BEADS // teeth]))
    assert abs(found.total.value - exact) < 3 * found.total.error
    assert abs(found.first.value - exact) > 15 * found.first.error
    assert found.open < 0.3 / teeth


def test_a_wall_takes_whole_paths_and_agrees_within_3_standard_errors():
    (singles, _), (combs, exact) = rings(4000, 0.1, seed=4), rings(4000, 0.1, seed=5)
    singles[:400], combs[:400] = -np.inf, -np.inf
    assert terms(sample(singles[:, :1])).open == np.inf
    found = terms(sample(singles[:, :1]), sample(combs), None).total
    assert abs(found.value - exact - np.log(0.9)) < 3 * found.error < 0.02


def test_a_failed_call_is_no_number_but_widens_the_error():
    x = rings(1000, 0.01, seed=6)[0][:, :1]
    kept = terms(sample(x[20:])).total
    x[:20] = np.nan
    found = terms(sample(x)).total
    assert found.value == pytest.approx(kept.value)
    assert found.error == pytest.approx(np.hypot(kept.error, 0.02))


def test_a_family_counts_once():
    x = rings(50, 1, seed=7)[0][:, :1]
    copies = Sample(x.repeat(8, axis=0), np.ones(400), np.arange(50).repeat(8))
    assert terms(copies).first.error == pytest.approx(terms(sample(x)).first.error)
