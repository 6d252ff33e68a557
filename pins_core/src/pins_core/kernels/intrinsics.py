"""The type and the instructions behind `lanes`. Only a compilation imports them."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from pins_core.kernels import elementary, graph
from pins_core.kernels.dispatchers import intrinsic
from pins_core.kernels.vector import DOUBLES, INDEX, WIDTH, Vector, splat

_FOUR = ir.VectorType(ir.DoubleType(), 4)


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


sqrt, exp, log = _unary(graph.sqrt), _unary(elementary.exp), _unary(elementary.log)
filled = _unary(lambda x: x)


@intrinsic
def maximum(context: Any, x: Any, floor: Any) -> Any:
    """The larger of the two; `floor` where `x` is NaN."""
    return _LANES(x, floor), _lowering(lambda x, floor: graph.where(x > floor, x, floor))


@intrinsic
def where_positive(context: Any, x: Any, chosen: Any, otherwise: Any) -> Any:
    return _LANES(x, chosen, otherwise), _lowering(lambda x, a, b: graph.where(x > 0.0, a, b))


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


@intrinsic
def transpose(context: Any, source: Any, reads: Any, target: Any, writes: Any) -> Any:
    """Four doubles from each flat index in `reads` become a column of those at `writes`."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def pointers(k: int) -> list[ir.Value]:
            data = context.make_array(signature.args[k])(context, builder, arguments[k]).data
            places = cgutils.unpack_tuple(builder, arguments[k + 1])
            return [builder.bitcast(builder.gep(data, [at]), _FOUR.as_pointer()) for at in places]

        def mixed(first: ir.Value, second: ir.Value, order: list[int]) -> ir.Value:
            return builder.shuffle_vector(first, second, ir.VectorType(INDEX, 4)(order))

        a, b, c, d = (builder.load(pointer, align=8) for pointer in pointers(0))
        pairs = [(mixed(a, b, odd), mixed(c, d, odd)) for odd in ([0, 4, 2, 6], [1, 5, 3, 7])]
        columns = [mixed(*pair, half) for half in ([0, 1, 4, 5], [2, 3, 6, 7]) for pair in pairs]
        for column, pointer in zip(columns, pointers(2), strict=True):
            builder.store(column, pointer, align=8)
        return context.get_dummy_value()

    places = types.UniTuple(types.intp, 4)
    return types.none(source, places, target, places), lower
