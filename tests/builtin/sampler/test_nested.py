"""The paper's algorithm step by step, and its integrals against exact values."""

import math

import numpy as np
import pytest

import pins_core as pins
from pins_builtin.walks.moves import Walk

NINE = (2 * math.pi) ** 4.5  # the cube of side 10 cuts off 5e-6 of it


def gaussian(x):
    return -0.5 * np.einsum("nk,nk->n", x, x)


def one_run(effort, moves=None):
    cube, rng = pins.Latent(2, 2, isotropic=True), np.random.default_rng(1)
    return pins.NestedSampler().sample(
        lambda x: gaussian(10 * x), cube, moves or Walk(), effort, rng
    )


@pytest.mark.parametrize("batch", [1, 5])
@pytest.mark.parametrize("shrinkage", ["paper", "unbiased"])
def test_weights_stopping_rule_and_remainder(shrinkage, batch):
    live = 20
    samples = one_run(pins.Effort(live, 64, batch, walkers=1, shrinkage=shrinkage))
    mass, likelihood = np.exp(samples.log_mass), np.exp(samples.log_likelihood)
    n_dead = len(mass) - live
    # Within a batch the live points are not replaced, so they number K, K - 1, ...
    n = live - np.arange(n_dead) % batch
    x = np.cumprod(n / (n + 1) if shrinkage == "paper" else (n - 1) / n)
    assert mass[:n_dead] == pytest.approx(-np.diff(x, prepend=1), rel=1e-9)
    assert mass[n_dead:] == pytest.approx(x[-1] / live, rel=1e-9)
    assert np.all(np.diff(likelihood[:n_dead]) > 0)
    assert likelihood[n_dead:].min() > likelihood[n_dead - 1]
    converged = likelihood[:n_dead] * x < 1e-5 * np.cumsum(mass * likelihood)[:n_dead]
    assert converged[-1] and not converged[batch - 1 : -1 : batch].any()


def test_one_removal_shares_its_walk_among_the_walkers():
    class Watched(Walk):
        def walk(self, points, log_l, constraint, n_steps, noise):
            walks.append((len(points), n_steps, bool(log_l.min() > constraint.floor)))
            return super().walk(points, log_l, constraint, n_steps, noise)

    walks = []
    one_run(pins.Effort(live=16, steps=96, batch=1, walkers=4), Watched())
    # A clone that has not moved ties with its parent, and both go at once.
    assert walks.count((4, 24, True)) > 0.95 * len(walks) > 100


@pytest.mark.parametrize(("live", "steps", "runs"), [(1000, 40, 8), (20_000, 20, 2)])
def test_the_nine_dimensional_integral(live, steps, runs):
    found = pins.integrate(gaussian, [(-5, 5)] * 9, live=live, steps=steps, runs=runs, seed=1)
    assert abs(found.value - NINE) < 3.5 * found.error
    information = 9 * (math.log(10) - math.log(2 * math.pi * math.e) / 2)
    assert 1 < found.error / found.value / math.sqrt(information / live / runs) < 2.5


@pytest.mark.slow
@pytest.mark.parametrize(("live", "steps"), [(1000, 800), (20_000, 50)])
def test_the_nine_dimensional_integral_over_twenty_runs(live, steps):
    found = pins.integrate(gaussian, [(-5, 5)] * 9, live=live, steps=steps, shrinkage="paper")
    assert abs(found.value - NINE) < 3.5 * found.error


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Single runs")
def test_few_live_points_are_biased_by_the_paper_s_shrinkage_alone():
    def z_score(shrinkage):
        effort = {"live": 12, "steps": 30, "runs": 600, "shrinkage": shrinkage}
        found = pins.integrate(gaussian, [(-5, 5)] * 2, **effort)
        return (found.value - 2 * math.pi) / found.error

    assert abs(z_score("unbiased")) < 3.5 < z_score("paper")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"bounds": (-1, 1)}, "bounds"),
        ({"bounds": [(0, math.inf)]}, "bounds"),
        ({"live": 2.5}, "live"),
        ({"runs": 1}, "runs"),
        ({"batch": 1000}, "batch"),
        ({"shrinkage": "fast"}, "shrinkage"),
        ({"log_integrand": lambda x: x}, "one value for each row"),
        ({"log_integrand": lambda x: x[:, 0] * np.nan}, "NaN"),
    ],
)
def test_integrate_refuses_bad_input(arguments, message):
    with pytest.raises(pins.InputError, match=message):
        pins.integrate(**{"log_integrand": gaussian, "bounds": [(-1, 1)] * 2} | arguments)


def test_integrate_warns_of_a_one_step_walk():
    with pytest.warns(RuntimeWarning, match="too short"):
        pins.integrate(gaussian, [(-5, 5)] * 9, live=200, steps=1, runs=2)
