"""Direct draws, and their descent into a heavy tail."""

import math

import numpy as np

from pins_core.registry import resolve
from pins_core.sampling.direct import Tail
from pins_core.sampling.streams import Noise


def test_the_descent_into_the_tail_keeps_the_mean_and_cuts_the_variance():
    def columns(points):
        return np.exp(2 * points[:, :1] - 2)  # lognormal, with mean 1 and variance 54

    noise = Noise.of(3, 400_000)
    points = noise.normal(0, 2)
    found, tail = (
        columns(points),
        Tail(columns, lambda columns: columns[:, 0], 0, 20.0, resolve("moves", "pcn")),
    )
    heavy = found[:, 0] > tail.first_floor
    found[heavy], _ = tail.descend(points[heavy], found[heavy], noise[heavy])
    assert abs(found.mean() - 1) < 3.5 * found.std() / math.sqrt(len(found))
    assert found.var() < (math.exp(4) - 1) / 2
