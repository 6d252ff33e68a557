"""Elementary functions without branches or library calls, good to a few units of rounding."""

import math
from collections.abc import Sequence

from numpy.polynomial import Chebyshev, Polynomial

from pins_core.kernels.graph import sqrt, where
from pins_core.kernels.vector import Vector

_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in the low bits
# The high parts end in zero bits, so that their integer multiples are exact.
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_PI_HIGH, _PI_LOW = 3.1415926534682512, 1.2154201013012384e-10


def _economized(taylor: Sequence[float], low: float, high: float, degree: int) -> list[float]:
    """The near-minimax polynomial on [low, high] that stands in for a longer series.

    The interval holds the reduced argument, or its square; the degree reaches double precision.
    """
    series = Polynomial(taylor).convert(kind=Chebyshev, domain=[low, high])
    return list(series.truncate(degree + 1).convert(kind=Polynomial).coef)


def _series(x: Vector, coefficients: Sequence[float]) -> Vector:
    total = x.like(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        total = total * x + coefficient
    return total


def exp(x: Vector) -> Vector:
    """Zero below -708.7, infinite above 709.4."""
    x = where(x < -709.0, -709.0, x)
    x = where(x > 709.7, 709.7, x)
    shifted = x * (1 / math.log(2)) + (_ROUNDER + 1023)
    power = shifted - (_ROUNDER + 1023)
    rest = x - power * _LN2_HIGH - power * _LN2_LOW
    tail = _economized([1 / math.factorial(k) for k in range(1, 20)], -0.35, 0.35, 10)
    return _series(rest, [1.0, *tail]) * shifted.on_bits("shl", 52)


def log(x: Vector) -> Vector:
    exponent = x.on_bits("lshr", 52).on_bits("or_", 0x433 << 52) - (2.0**52 + 1023)
    mantissa = x.on_bits("and_", (1 << 52) - 1).on_bits("or_", 1023 << 52)
    large = mantissa > math.sqrt(2)
    mantissa = where(large, mantissa * 0.5, mantissa)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    artanh = _economized([2 / (2 * k + 1) for k in range(16)], 0, 0.0295, 7)
    value = ratio * _series(ratio * ratio, artanh)
    value = value + where(large, exponent + 1.0, exponent) * math.log(2)
    return where(x > 0.0, where(x < math.inf, value, x), where(x >= 0.0, -math.inf, math.nan))


def _sine_of_rest(x: Vector, offset: float) -> Vector:
    """sin(x + offset pi), for |x| up to about 1e6."""
    shifted = (x * (1 / math.pi) + offset) + _ROUNDER
    turns = (shifted - _ROUNDER) - offset
    rest = x - turns * _PI_HIGH - turns * _PI_LOW
    taylor = [(-1) ** k / math.factorial(2 * k + 1) for k in range(16)]
    sine = rest * _series(rest * rest, _economized(taylor, 0, 2.47, 8))
    return sine * shifted.on_bits("shl", 63).on_bits("or_", 1023 << 52)


def sin(x: Vector) -> Vector:
    return _sine_of_rest(x, 0.0)


def cos(x: Vector) -> Vector:
    return _sine_of_rest(x, 0.5)


def acos(x: Vector) -> Vector:
    """From the arcsine of an argument no larger than one half."""
    outer = abs(x) > 0.5
    square = where(outer, 0.5 - 0.5 * abs(x), x * x)
    taylor = [math.comb(2 * k, k) / (4**k * (2 * k + 1)) for k in range(32)]
    arcsine = where(outer, sqrt(square), x) * _series(square, _economized(taylor, 0, 0.25, 12))
    twice = arcsine + arcsine
    return where(outer, where(x < 0.0, math.pi - twice, twice), math.pi / 2 - arcsine)
