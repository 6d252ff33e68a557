"""A number with its standard error."""

import math
from dataclasses import dataclass

import numpy as np

from pins_core.arrays import Array


@dataclass(frozen=True)
class Estimate:
    value: float
    error: float

    @classmethod
    def from_jackknife(cls, jackknife: Array) -> "Estimate":
        """From an array that holds the value from all replicas, then from all but each one.

        Any smooth function of jackknives, taken element by element, is again a jackknife.
        """
        partial = np.asarray(jackknife[1:])
        return cls(float(jackknife[0]), math.sqrt((len(partial) - 1) * float(partial.var())))
