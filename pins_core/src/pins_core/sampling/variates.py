"""Kernels from keys to random bits, and from bits to uniform and normal variates."""

from functools import cache, partial
from importlib.resources import files
from typing import Any

import numpy as np
from numpy import float32, int32, uint32, uint64

from pins_core.arrays import Array, Indices, Indices1D, Keys
from pins_core.kernels.jit import Intrinsic, helper, lean_kernel

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio: SplitMix64's increment
CACHED = 2048  # variates made at once: three arrays of 8 kB stay in the first-level cache
_Bits2D = np.ndarray[tuple[int, int], np.dtype[np.uint32]]
_Bits3D = np.ndarray[tuple[int, int, int], np.dtype[np.uint32]]
_intrinsic = partial(Intrinsic, "pins_core.sampling.variate_intrinsics")
_reversed, _reinterpreted = map(_intrinsic, ("reversed_bits", "reinterpreted"))
_quantile_even, _quantile_odd = map(_intrinsic, ("quantile_even", "quantile_odd"))
_artanh_series = _intrinsic("artanh_series")


@cache
def sobol_directions() -> Any:
    """direction[bit, dimension], each with its binary digits reversed."""
    lines = (files(__package__) / "sobol_directions.txt").read_text().splitlines()
    columns = [[1] * 32]
    for polynomial, *numbers in (list(map(int, row.split())) for row in lines if row[0] != "#"):
        degree = len(numbers)
        while len(numbers) < 32:
            following = numbers[-degree]
            for lag in range(1, degree + 1):
                following ^= (polynomial >> (degree - lag) & 1) * (numbers[-lag] << lag)
            numbers.append(following)
        columns.append(numbers)
    table = [[int(f"{m[bit]:0{bit + 1}b}"[::-1], 2) for m in columns] for bit in range(32)]
    return np.array(table, dtype=np.uint32)


@helper
def _mixed(key: Any, counter: Any) -> Any:
    """The output of SplitMix64 (Steele, Lea and Flood, 2014) at any position of its stream."""
    state = key + uint64(counter + 1) * _GOLDEN
    state = (state ^ (state >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> uint64(27))) * uint64(0x94D049BB133111EB)
    return state ^ (state >> uint64(31))


@lean_kernel
def child_keys(keys: Keys, counters: Indices) -> Keys:
    children = np.empty(len(keys), np.uint64)
    for row in range(len(keys)):
        children[row] = _mixed(keys[row], counters[row])
    return children


@lean_kernel
def random_words(keys: Keys, counter: int, n_words: int) -> Keys:
    """A row of words for each key. A longer row begins like a shorter one."""
    words = np.empty((len(keys), n_words), np.uint64)
    for row in range(len(keys)):
        key = _mixed(keys[row], counter)
        for column in range(n_words):
            words[row, column] = _mixed(key, column)
    return words


@lean_kernel
def write_sobol(
    bits: _Bits2D, directions: _Bits2D, scrambles: _Bits3D, replicas: Indices1D, at: Indices1D
) -> None:
    """Overwrite the first columns of each row with point `at` of its replica's sequence.

    The scrambling is Owen's, by a hash in which digits affect only later digits (Laine and
    Karras 2011; Burley 2020). Its first step alone makes every point exactly uniform.
    """
    width = min(bits.shape[1], directions.shape[1])
    point, gray = np.zeros(width, np.uint32), 0
    for row in range(len(bits)):
        changed, bit = gray ^ at[row] ^ (at[row] >> 1), 0
        gray ^= changed
        while changed:
            if changed & 1:
                for column in range(width):
                    point[column] ^= directions[bit, column]
            changed, bit = changed >> 1, bit + 1
        seeds, target = scrambles[replicas[row]], bits[row]
        for column in range(width):
            x = uint32(point[column] + seeds[0, column])
            x = uint32(x ^ x * uint32(0x6C50B47C))
            x = uint32(x * (seeds[1, column] | uint32(1)) + seeds[2, column])
            x = uint32(x ^ x * uint32(0xB82F1E52))
            x = uint32(x ^ x * uint32(0xC7AFE638))
            target[column] = _reversed(x)


@helper
def _normals(bits: Any, roots: Any, normals: Any) -> None:
    """Short loops, whose steps overlap in the processor as those of one long loop would not."""
    for k in range(len(bits)):
        upper = int32(int32(bits[k]) >> 31)
        tail = (float32(int32(int32(bits[k]) ^ upper)) + float32(0.5)) * float32(2.0**-31)
        roots[k] = tail * (float32(2) - tail)
        normals[k] = float32(1) - tail if upper else tail - float32(1)
    for k in range(len(bits)):
        pattern = _reinterpreted(roots[k])
        exponent = int32(int32(pattern - 0x3F3504F3) >> 23)  # leaves a mantissa about 1
        mantissa = _reinterpreted(int32(pattern - (exponent << 23)))
        ratio = (mantissa - float32(1)) / (mantissa + float32(1))
        log = ratio * _artanh_series(ratio * ratio) + float32(exponent) * float32(0.69314718056)
        roots[k] = float32(1) - log
    for k in range(len(bits)):
        roots[k] = np.sqrt(roots[k]) - float32(2)
    for k in range(len(bits)):
        square = roots[k] * roots[k]
        normals[k] *= _quantile_even(square) + roots[k] * _quantile_odd(square)


def to_variates(bits: Any, n_uniform: int, copies: int) -> Array:
    """Uniform on (-1/2, 1/2) in the first columns, standard normal in the rest.

    With two `copies`, each row is followed by one whose normal variates have the opposite sign.
    The quantile is taken in single precision, which doubles the SIMD width; relative error 5e-6.
    """
    variates = np.empty((copies * len(bits), bits.shape[1]))
    _write_variates(bits.reshape(-1), n_uniform, copies, variates)
    return variates


@lean_kernel
def _write_variates(bits: Any, n_uniform: int, copies: int, variates: Array) -> None:
    n_rows, width = len(variates) // copies, variates.shape[1]
    block = max(CACHED // width, 1)
    roots, normals = np.empty(block * width, np.float32), np.zeros(block * width, np.float32)
    for first in range(0, n_rows, block):
        if n_uniform < width:
            _normals(bits[first * width : (first + block) * width], roots, normals)
        for row in range(first, min(first + block, n_rows)):
            source, words = normals[(row - first) * width :], bits[row * width :]
            for copy in range(copies):
                target, sign = variates[copies * row + copy], 1.0 - 2 * copy
                for column in range(width):
                    target[column] = sign * source[column]
                for column in range(n_uniform):
                    target[column] = (words[column] + 0.5) * 2.0**-32 - 0.5
