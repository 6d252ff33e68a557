"""1000 ln beta as a polynomial in x = 1000 K / T."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from pins_core.api import Array

LEAST_TEMPERATURES = 3
ANHARMONIC_DEGREE, MOST_DEGREE = 3, 8  # of what the paths add to the harmonic ratio; of the whole
N_POINTS = 60  # at which the harmonic ratio is followed, evenly in x
MISFIT = 1 / 3  # of the smallest error: the polynomial then adds 5 % to it


def fitted(
    t: Array, values: Array, errors: Array, urey: Callable[[Array], Array]
) -> dict[str, Any]:
    """The harmonic ratio is known at any temperature, so only what it lacks is fitted to the rows.

    `largest_miss` is that of a row, in per mil. The coefficients begin with the constant.
    """
    x, dense = 1000 / t, np.linspace(1000 / t.max(), 1000 / t.min(), N_POINTS)
    added = values - urey(t)
    for degree in range(ANHARMONIC_DEGREE, MOST_DEGREE + 1):
        rest = Polynomial.fit(x, added, min(degree, len(x) - 1), w=1 / errors)
        if np.all(np.abs(rest(x) - added) < errors):
            break
    curve = urey(1000 / dense) + rest(dense)
    for degree in range(2, MOST_DEGREE + 1):
        whole = Polynomial.fit(dense, curve, degree)
        if np.abs(whole(dense) - curve).max() < MISFIT * errors.min():
            break
    return {
        "coefficients": (1000 * whole.convert().coef).tolist(),
        "range": [float(t.min()), float(t.max())],
        "largest_miss": 1000 * float(np.abs(whole(x) - values).max()),
    }
