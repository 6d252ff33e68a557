"""The smooth curve through the nodes, and its errors."""

import numpy as np
import pytest

from pins_builtin.tables import design
from pins_builtin.tables.curve import SmoothCurve
from support.numerics import rms


@pytest.mark.parametrize("noise", [1e-3, 1e-6])
def test_the_curve_owns_up_to_a_sharp_transition(noise):
    """Two levels with degeneracies 1 and e^8. At the smaller noise, interpolation is the error."""
    nodes, t = np.array(design.nodes(200, 3000)), np.geomspace(200, 3000, 60)
    upper = 1 / (1 + np.exp(6000 / t - 8))
    exact = {"log_q": np.logaddexp(0, 8 - 6000 / t), "cv": (6000 / t) ** 2 * upper * (1 - upper)}
    rng, scores = np.random.default_rng(1), []
    for _ in range(4):
        values = np.logaddexp(0, 8 - 6000 / nodes) + noise * rng.normal(size=len(nodes))
        curve = SmoothCurve(nodes, values, noise**2 * np.eye(len(nodes)))
        scores += [(curve.value(t, name) - y) / curve.error(t, name) for name, y in exact.items()]
    assert 0.3 < rms(scores) < 1.3 and np.abs(scores).max() < 4
