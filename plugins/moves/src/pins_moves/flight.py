"""Free flight under the prior, on which both move sets travel.

With standard normal velocities, a uniform coordinate flies straight and is reflected at the faces
of the cube, and a normal one swings like a harmonic oscillator. This keeps the prior exactly, so
only the likelihood's floor can stop a walker.
"""

import math

import numpy as np
from numpy.typing import NDArray

from pins_core import kernel

Array = NDArray[np.float64]


@kernel
def fly(
    points: Array, velocities: Array, times: Array, step: Array, n_uniform: int
) -> tuple[Array, Array]:
    """The points and velocities after `times`, where coordinate k runs at the rate step[k]."""
    ends, end_velocities = np.empty_like(points), np.empty_like(points)
    cosines, sines, last_time = np.empty_like(step), np.empty_like(step), math.nan
    for row in range(len(points)):
        x, v, time = points[row], velocities[row], times[row]
        for k in range(n_uniform):
            end, velocity = x[k] + time * step[k] * v[k], v[k]
            if abs(end) >= 0.5:
                folded = (end - 0.5) % 2.0 - 1.0
                end, velocity = abs(folded) - 0.5, velocity if folded > 0 else -velocity
            ends[row, k], end_velocities[row, k] = end, velocity
        for k in range(n_uniform, len(step) if time != last_time else 0):
            cosines[k], sines[k] = math.cos(time * step[k]), math.sin(time * step[k])
        last_time = time
        for k in range(n_uniform, len(step)):
            ends[row, k] = cosines[k] * x[k] + sines[k] * v[k]
            end_velocities[row, k] = cosines[k] * v[k] - sines[k] * x[k]
    return ends, end_velocities
