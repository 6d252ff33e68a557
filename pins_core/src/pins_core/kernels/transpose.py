"""Moves rows of ordinary arrays into the lanes of a lane array, and back."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from pins_core.arrays import Array, Indices
from pins_core.kernels.jit import helper, intrinsic
from pins_core.kernels.vector import INDEX, WIDTH

_FOUR = ir.VectorType(ir.DoubleType(), 4)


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
