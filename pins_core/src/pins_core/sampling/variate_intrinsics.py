"""The instructions and series that the kernels of `variates` are compiled from."""

from collections.abc import Sequence
from statistics import NormalDist
from typing import Any

import numpy as np
from llvmlite import ir
from numba import float32, int32, uint32
from numpy.polynomial import Chebyshev, Polynomial

from pins_core.arrays import Array
from pins_core.kernels.dispatchers import intrinsic


def _quantile_series() -> tuple[Any, ...]:
    """The normal quantile at t over 1 - 2t, as a polynomial in sqrt(1 - ln 4t(1 - t)) - 2."""

    def ratio(roots: Array) -> Array:
        spans = np.sqrt(-np.expm1(1 - (roots + 2) ** 2))
        return np.array([-NormalDist().inv_cdf((1 - span) / 2) / span for span in spans])

    # Degree 15 reaches single precision; the domain covers every t that 32 bits can give.
    series = Chebyshev.interpolate(ratio, 15, domain=[-1, 2.75]).convert(kind=Polynomial)
    return tuple(series.coef[::-1].astype(np.float32))


@intrinsic
def reversed_bits(context: Any, bits: Any) -> Any:
    return uint32(uint32), lambda context, builder, _, values: builder.bitreverse(values[0])


@intrinsic
def reinterpreted(context: Any, value: Any) -> Any:
    """The same 32 bits, as a float if they were an integer and the other way round."""
    kind, target = (int32, ir.IntType(32)) if value == float32 else (float32, ir.FloatType())
    return kind(value), lambda context, builder, _, values: builder.bitcast(values[0], target)


def _polynomial(coefficients: Sequence[float]) -> Any:
    """In single precision, by Horner's rule; the highest power comes first."""

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        total, *others = (ir.FloatType()(float(each)) for each in coefficients)
        for coefficient in others:
            product = builder.fmul(total, values[0], flags=("contract",))
            total = builder.fadd(product, coefficient, flags=("contract",))
        return total

    return intrinsic(lambda context, x: (float32(float32), lower))


quantile_odd, quantile_even = (_polynomial(_quantile_series()[k::2]) for k in (0, 1))
artanh_series = _polynomial([2 / k for k in (9, 7, 5, 3, 1)])
