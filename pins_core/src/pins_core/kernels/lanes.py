"""`Vector` as a Numba type: kernels written with it handle WIDTH paths at once.

A lane array is C-contiguous with a last axis of length WIDTH; `load` and `store` take the flat
index of a row.
"""

import operator
from collections.abc import Callable
from typing import Any

from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from pins_core.kernels import elementary
from pins_core.kernels.jit import intrinsic
from pins_core.kernels.vector import DOUBLES, WIDTH, Vector, splat, where

__all__ = ["WIDTH", "exp", "filled", "load", "log", "maximum", "sqrt", "store", "where_positive"]


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"Lanes{WIDTH}")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: Any) -> None:
        super().__init__(manager, lanes_type, DOUBLES)


def _lowering(function: Callable[..., Vector]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [
            value
            if kind == _LANES
            else splat(builder, context.cast(builder, value, kind, types.float64))
            for kind, value in zip(signature.args, arguments, strict=True)
        ]
        return function(*(Vector(builder, value) for value in values)).value

    return lower


def _define_operator(operation: Callable[..., Any], in_place: Callable[..., Any]) -> None:
    def typer(left: Any, right: Any) -> Any:
        return _LANES if _LANES in (left, right) else None

    for name in (operation, in_place):
        type_callable(name)(lambda context: typer)
        for kinds in ((_LanesType,) * 2, (_LanesType, types.Number), (types.Number, _LanesType)):
            lower_builtin(name, *kinds)(_lowering(operation))


for _name in ("add", "sub", "mul", "truediv"):
    _define_operator(getattr(operator, _name), getattr(operator, "i" + _name))


def _unary(function: Callable[[Vector], Vector]) -> Any:
    return intrinsic(lambda context, x: (_LANES(x), _lowering(function)))


sqrt, exp, log = _unary(elementary.sqrt), _unary(elementary.exp), _unary(elementary.log)
filled = _unary(lambda x: x)


@intrinsic
def maximum(context: Any, x: Any, floor: Any) -> Any:
    """The larger of the two; `floor` where `x` is NaN."""
    return _LANES(x, floor), _lowering(lambda x, floor: where(x > floor, x, floor))


@intrinsic
def where_positive(context: Any, x: Any, chosen: Any, otherwise: Any) -> Any:
    return _LANES(x, chosen, otherwise), _lowering(lambda x, a, b: where(x > 0.0, a, b))


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    offset = builder.mul(arguments[1], arguments[1].type(WIDTH))
    return builder.bitcast(builder.gep(data, [offset]), DOUBLES.as_pointer())


@intrinsic
def load(context: Any, array: Any, row: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, arguments), align=8)

    return _LANES(array, types.intp), lower


@intrinsic
def store(context: Any, array: Any, row: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _row_pointer(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(array, types.intp, _LANES), lower
