"""SIMD values in LLVM's intermediate language, with Python's operators.

Writing vectors out, rather than hoping for the loop vectorizer, makes SIMD certain. The only
liberty taken is fusing a product with a sum, so infinities and NaNs survive.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from llvmlite import ir

from pins_core.kernels.graph import Operand

WIDTH = 16  # several registers wide, so that independent instructions fill the pipelines
DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
INDEX = ir.IntType(32)


def splat(builder: ir.IRBuilder, scalar: ir.Value) -> ir.Value:
    """A vector with `scalar` in every lane."""
    first = builder.insert_element(ir.Constant(DOUBLES, ir.Undefined), scalar, INDEX(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(INDEX, WIDTH), None))


def _call(intrinsic: str, builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    signature, name = ir.FunctionType(DOUBLES, [DOUBLES]), f"llvm.{intrinsic}.v{WIDTH}f64"
    return builder.call(builder.module.declare_intrinsic(name, fnty=signature), [value])


_INSTRUCTIONS: dict[str, Callable[..., ir.Value]] = {
    "add": partial(ir.IRBuilder.fadd, flags=("contract",)),
    "sub": partial(ir.IRBuilder.fsub, flags=("contract",)),
    "mul": partial(ir.IRBuilder.fmul, flags=("contract",)),
    "truediv": partial(ir.IRBuilder.fdiv, flags=("contract",)),
    "neg": ir.IRBuilder.fneg,
    "abs": partial(_call, "fabs"),
    "sqrt": partial(_call, "sqrt"),
    "lt": lambda builder, a, b: builder.fcmp_ordered("<", a, b),
    "le": lambda builder, a, b: builder.fcmp_ordered("<=", a, b),
    "and_": ir.IRBuilder.and_,
    "where": ir.IRBuilder.select,
}


@dataclass(frozen=True, eq=False)
class Vector(Operand):
    """WIDTH doubles, or the mask that comparing them gives."""

    builder: ir.IRBuilder
    value: ir.Value

    def apply(self, operation: str, *operands: Any) -> Vector:
        values = [self.like(operand).value for operand in operands]
        return Vector(self.builder, _INSTRUCTIONS[operation](self.builder, *values))

    def like(self, other: Vector | float) -> Vector:
        """`other` as a vector."""
        if isinstance(other, Vector):
            return other
        return Vector(self.builder, splat(self.builder, ir.DoubleType()(float(other))))

    def on_bits(self, operation: str, operand: int) -> Vector:
        """An integer operation on the bit patterns."""
        bits = self.builder.bitcast(self.value, INTEGERS)
        changed = getattr(self.builder, operation)(bits, ir.Constant(INTEGERS, [operand] * WIDTH))
        return Vector(self.builder, self.builder.bitcast(changed, DOUBLES))
