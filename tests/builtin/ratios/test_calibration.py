"""The errors of ln beta over seeds. Honest ones give each row a mean of 0 and a spread of 1."""

import numpy as np
import pytest

import pins_core as pins
from support.cold_models import hydrogen
from support.known_ratios import from_levels
from support.valence_models import molecule

pytestmark = pytest.mark.slow
N_SEEDS = 40  # then a spread is within 0.35 of 1, and a mean within 0.5 of 0, 998 times in 1000


def over_seeds(potential, name, temperature, **options):
    """By quantity, the values and the errors."""
    results = [
        pins.isotope_ratios(potential, temperature, isotopologue=name, seed=seed, **options)
        for seed in range(N_SEEDS)
    ]
    names = [x for x in ("ln_beta", "ln_clumping") if x in results[0].columns()]
    return {x: np.array([[each[x][0], each[f"{x}_error"][0]] for each in results]).T for x in names}


def require_honest(label, values, errors, exact=None, least_spread=0.65, exact_error=0.0):
    z = (values - (values.mean() if exact is None else exact)) / errors
    mean = f"{1000 * values.mean():.4f} +- {1000 * values.std() / N_SEEDS**0.5:.4f} per mil"
    print(f"\n{label}: mean z {z.mean():.2f}, spread {z.std(ddof=1):.2f}; {mean}")
    shift = 3.1 * exact_error / errors.mean()  # of all seeds alike
    assert abs(z.mean()) < np.hypot(0.5, shift) and least_spread < z.std(ddof=1) < 1.35


@pytest.mark.parametrize(("atoms", "name", "error"), [("HO", "1H-18O", 1e-5), ("HH", "D2", 2e-3)])
def test_against_exact_levels(atoms, name, error):
    parent = hydrogen(list(atoms))
    found, exact = over_seeds(parent, name, 300, error=error), from_levels(parent, name, 300)
    require_honest(name, *found["ln_beta"], exact)
    if "ln_clumping" in found:
        require_honest(
            "its clumping", *found["ln_clumping"], exact - 2 * from_levels(parent, "HD", 300)
        )


@pytest.mark.parametrize(
    ("potential", "name", "temperature", "options"),
    [
        ("h2o", "1H2-18O", 298.15, {"error": 3e-5}),
        ("ch4", "13CH3D", 298.15, {"clumping_error": 1e-4}),
        (molecule("OO"), "HDO2", 500, {"error": 3e-3}),
    ],
)
def test_against_the_mean_over_seeds(potential, name, temperature, options):
    for quantity, found in over_seeds(potential, name, temperature, **options).items():
        require_honest(f"{name} {quantity}", *found)


@pytest.mark.parametrize("name", ["1H2-18O", "HDO"])
def test_a_poor_stand_in_against_the_surface_itself(name):
    """Its errors hold a bound for the beads, so they may be somewhat large."""
    from pins_surrogate.calculation import Surrogate

    aim = {"1H2-18O": 5e-5, "HDO": 1.5e-3}[name]
    direct = pins.isotope_ratios("h2o", 500, isotopologue=name, error=aim / 12, seed=N_SEEDS)
    found = over_seeds("h2o", name, 500, error=aim, integrand=Surrogate(most_unknowns=7))
    known = {"exact": direct.ln_beta[0], "exact_error": direct.ln_beta_error[0]}
    require_honest(f"{name} on a stand-in", *found["ln_beta"], **known, least_spread=0.4)
