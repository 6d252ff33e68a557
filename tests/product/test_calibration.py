"""The short version of tests/calibration.py, and a trial of its judge on simulated runs."""

import math

import numpy as np
import pytest

from calibration import CASES, FALSE_ALARM, Case, fixed, judge, reference, run

N_SEEDS = 100


@pytest.mark.parametrize(
    ("case", "n_seeds"),
    [
        (Case("guided", "morse", 1000, None, {"error": "0.2%"}), 40),
        (Case("guided", "h2o", 2000, None, {"error": "0.2%"}), 30),
        (Case("ring", "morse", 1000, 2, fixed(200, 8, runs=16, batch=100)), 16),
        (Case("box", "morse", 1000, 1, fixed(200, 16, runs=16, batch=100, box="10 bohr")), 16),
    ],
    ids=lambda value: getattr(value, "prior", value),
)
def test_the_mean_and_the_spread_of_z_are_within_3_5_standard_errors(case, n_seeds):
    q, errors = np.array([run(case, seed) for seed in range(n_seeds)]).T
    known, known_error = reference(case)
    z = (q - known) / errors
    assert abs(z.mean()) < 3.5 * math.hypot(1 / math.sqrt(n_seeds), known_error / errors.mean())
    assert abs(z.std(ddof=1) - 1) < 3.5 / math.sqrt(2 * (n_seeds - 1))


def simulated_passes(n_trials, freedom, known_error, bias=0.0, stated=1.0, seed=0, **limits):
    """Whether each trial of one row passes. The true Q is 0, and the true error of a run is 1."""
    rng, shape = np.random.default_rng(seed), (n_trials, N_SEEDS)
    errors = stated * np.sqrt(rng.chisquare(freedom, shape) / freedom)
    known = (rng.normal(0, known_error, (n_trials, 1)), known_error)
    limits = {"n_rows": len(CASES)} | limits
    return judge(rng.normal(bias, 1, shape), errors, known, freedom, **limits).passed


def command_failures(n_trials, rate):
    """Of the rows of the command, with every other reference a fifth as uncertain as a run."""
    rows = [
        simulated_passes(n_trials, case.degrees_of_freedom, k % 2 / 5, seed=k, false_alarm=rate)
        for k, case in enumerate(CASES)
    ]
    return n_trials - np.all(rows, axis=0).sum()


@pytest.mark.parametrize(
    ("rate", "n_trials"), [(0.2, 1000), pytest.param(FALSE_ALARM, 40_000, marks=pytest.mark.slow)]
)
def test_honest_errors_fail_at_the_chosen_rate_within_3_5_standard_errors(rate, n_trials):
    failures = command_failures(n_trials, rate)
    assert abs(failures - rate * n_trials) < 3.5 * math.sqrt(n_trials * rate * (1 - rate))


@pytest.mark.parametrize("freedom", [15, 63])
@pytest.mark.parametrize(
    "fault", [{"bias": 0.7}, {"bias": -0.7}, {"stated": 0.6}, {"stated": 1.7}], ids=str
)
def test_a_bias_or_a_wrong_error_fails(fault, freedom):
    assert simulated_passes(500, freedom, 0.0, **fault).mean() < 0.02


def test_an_uncertain_reference_excuses_a_shift_but_no_scatter():
    assert simulated_passes(500, 63, 1.0, bias=0.7).mean() > 0.98
    assert simulated_passes(500, 63, 1.0, stated=0.6).mean() < 0.02


@pytest.mark.parametrize(("q", "error"), [(math.nan, 1.0), (30.0, 1.0), (0.0, math.nan)])
def test_one_wild_run_fails_its_row(q, error):
    values, errors = np.random.default_rng(0).normal(size=N_SEEDS), np.ones(N_SEEDS)
    assert judge(values, errors, (0.0, 0.0), 63, len(CASES)).passed
    values[0], errors[0] = q, error
    assert not judge(values, errors, (0.0, 0.0), 63, len(CASES)).passed
