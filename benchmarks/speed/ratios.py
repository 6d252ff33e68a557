"""Isotope ratios at 298.15 K, and the estimator that only scales a ring by the masses."""

import time
from unittest.mock import patch

import numpy as np
from timing import Figures, typical

import pins_core as pins
from pins_builtin.ratios.harmonic import Harmonic
from pins_builtin.ratios.transport import Stiffness

JOBS = [
    ("h2o", "1H2-18O", "--error 0.01permil", "ln_beta"),
    ("ch4", "13CH4", "--error 0.02permil", "ln_beta"),
    ("ch4", "13CH3D", "--clumping-error 0.03permil", "ln_clumping"),
]
CALLS = 3 * 10**7  # for each of the two estimators


def _no_forces(harmonic: Harmonic) -> Stiffness:
    """With this model, the map shrinks each atom's ring about its centroid by sqrt(m / m')."""
    return Stiffness(harmonic.y[None], np.zeros((1, *harmonic.hessian.shape)))


def _fixed_work(surface: str, name: str, quantity: str) -> tuple[float, float, float, int]:
    start, options = time.perf_counter(), {"beads": 64, "max_calls": CALLS, "workers": 2, "seed": 1}
    result = pins.isotope_ratios(surface, 298.15, isotopologue=name, error=1e-6, **options)
    value, error = (1000 * result[quantity + end][0] for end in ("", "_error"))
    return value, error, time.perf_counter() - start, result.rows[0].pes_calls


def ratios() -> Figures:
    for surface, name, aim, quantity in JOBS:
        run = typical(words := f"ratio {surface} --isotopologue {name} -T 298.15 {aim}")
        value, error = (1000 * run.row[quantity + end] for end in ("", "_error"))
        yield f"`pins {words}`", f"{value:.3f} +- {error:.3f} per mil in {run.seconds:.1f} s"
    for surface, name, _, quantity in JOBS:
        own = _fixed_work(surface, name, quantity)
        with patch.object(Harmonic, "stiffness", _no_forces):
            scaled = _fixed_work(surface, name, quantity)
        gain = scaled[1] ** 2 * scaled[3] / (own[1] ** 2 * own[3])
        both = " against ".join(f"{x[0]:.3f} +- {x[1]:.3f} in {x[2]:.1f} s" for x in (own, scaled))
        yield (
            f"{quantity} of {name} at 64 beads, against mass scaling",
            f"{both}: {gain:.0f} times fewer calls",
        )
