"""SIMD values in LLVM's intermediate language, with Python's operators.

Writing vectors out, rather than hoping for the loop vectorizer, makes SIMD certain. The only
liberty taken is fusing a product with a sum, so infinities and NaNs survive.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba.core import cgutils

WIDTH = 16  # several registers wide, so that independent instructions fill the pipelines
DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
INDEX = ir.IntType(32)


def splat(builder: ir.IRBuilder, scalar: ir.Value) -> ir.Value:
    """A vector with `scalar` in every lane."""
    first = builder.insert_element(ir.Constant(DOUBLES, ir.Undefined), scalar, INDEX(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(INDEX, WIDTH), None))


def _arithmetic(name: str, reflected: bool = False) -> Callable[[Vector, Any], Vector]:
    def operate(self: Vector, other: Any) -> Vector:
        operands = [self.value, self.like(other).value][:: -1 if reflected else 1]
        return Vector(self.builder, getattr(self.builder, name)(*operands, flags=("contract",)))

    return operate


def _comparison(sign: str) -> Callable[[Vector, Any], Vector]:
    def compare(self: Vector, other: Any) -> Vector:
        mask = self.builder.fcmp_ordered(sign, self.value, self.like(other).value)
        return Vector(self.builder, mask)

    return compare


@dataclass(frozen=True, eq=False)
class Vector:
    """WIDTH doubles, or the mask that comparing them gives."""

    builder: ir.IRBuilder
    value: ir.Value

    __add__ = __radd__ = _arithmetic("fadd")
    __mul__ = __rmul__ = _arithmetic("fmul")
    __sub__, __rsub__ = _arithmetic("fsub"), _arithmetic("fsub", reflected=True)
    __truediv__, __rtruediv__ = _arithmetic("fdiv"), _arithmetic("fdiv", reflected=True)
    __lt__, __le__ = _comparison("<"), _comparison("<=")
    __gt__, __ge__ = _comparison(">"), _comparison(">=")

    def __neg__(self) -> Vector:
        return Vector(self.builder, self.builder.fneg(self.value))

    def __and__(self, other: Vector) -> Vector:
        return Vector(self.builder, self.builder.and_(self.value, other.value))

    def __abs__(self) -> Vector:
        return self.call("fabs")

    def like(self, other: Vector | float) -> Vector:
        """`other` as a vector."""
        if isinstance(other, Vector):
            return other
        return Vector(self.builder, splat(self.builder, ir.DoubleType()(float(other))))

    def call(self, intrinsic: str) -> Vector:
        signature = ir.FunctionType(DOUBLES, [DOUBLES])
        name = f"llvm.{intrinsic}.v{WIDTH}f64"
        function = cgutils.get_or_insert_function(self.builder.module, signature, name)
        return Vector(self.builder, self.builder.call(function, [self.value]))

    def on_bits(self, operation: str, operand: int) -> Vector:
        """An integer operation on the bit patterns."""
        bits = self.builder.bitcast(self.value, INTEGERS)
        changed = getattr(self.builder, operation)(bits, ir.Constant(INTEGERS, [operand] * WIDTH))
        return Vector(self.builder, self.builder.bitcast(changed, DOUBLES))


def where(mask: Vector, chosen: Vector | float, otherwise: Vector | float) -> Vector:
    value = mask.builder.select(mask.value, mask.like(chosen).value, mask.like(otherwise).value)
    return Vector(mask.builder, value)
