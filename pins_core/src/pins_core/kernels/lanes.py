"""`Vector` as a Numba type: kernels written with it handle WIDTH paths at once.

A lane array is C-contiguous with a last axis of length WIDTH; `load` and `store` take the flat
index of a row, and `gather` and `scatter` move rows of ordinary arrays into the lanes and back.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from pins_core.arrays import Array, Indices
from pins_core.kernels import elementary, graph
from pins_core.kernels.jit import helper, intrinsic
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
def _transpose(context: Any, source: Any, reads: Any, target: Any, writes: Any) -> Any:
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


@helper
def tile_rows(rows: Indices, tile: int, out: Indices) -> None:
    """The WIDTH entries of `rows` from `tile` on. Lanes past the end repeat the last."""
    for lane in range(WIDTH):
        out[lane] = rows[min(tile + lane, len(rows) - 1)]


@helper
def gather(source: Array, rows: Indices, first: int, count: int, lanes: Array) -> None:
    """lanes[k, lane] = source[rows[lane], first + k], for k below `count`."""
    pitch = source.shape[1]
    for lane in range(0, WIDTH if count >= 4 else 0, 4):
        a, b = rows[lane] * pitch + first, rows[lane + 1] * pitch + first
        c, d = rows[lane + 2] * pitch + first, rows[lane + 3] * pitch + first
        for start in range(0, count, 4):
            k = min(start, count - 4)
            at = k * WIDTH + lane
            places = (at, at + WIDTH, at + 2 * WIDTH, at + 3 * WIDTH)
            _transpose(source, (a + k, b + k, c + k, d + k), lanes, places)
    for k in range(count if count < 4 else 0):
        for lane in range(WIDTH):
            lanes[k, lane] = source[rows[lane], first + k]


@helper
def scatter(lanes: Array, target: Array, rows: Indices) -> None:
    """target[rows[lane], k] = lanes[k, lane], for every column k of `target`."""
    count = target.shape[1]
    for lane in range(0, WIDTH if count >= 4 else 0, 4):
        a, b = rows[lane] * count, rows[lane + 1] * count
        c, d = rows[lane + 2] * count, rows[lane + 3] * count
        for start in range(0, count, 4):
            k = min(start, count - 4)
            at = k * WIDTH + lane
            places = (at, at + WIDTH, at + 2 * WIDTH, at + 3 * WIDTH)
            _transpose(lanes, places, target, (a + k, b + k, c + k, d + k))
    for k in range(count if count < 4 else 0):
        for lane in range(WIDTH):
            target[rows[lane], k] = lanes[k, lane]
