"""The instructions that evaluate a `Graph` on WIDTH geometries. Only a compilation imports them."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from pins_core.kernels import elementary
from pins_core.kernels.dispatchers import intrinsic
from pins_core.kernels.entry import numba_type
from pins_core.kernels.simd import SIGNATURE, graphs
from pins_core.kernels.vector import DOUBLES, WIDTH, Vector, splat

FORMULA_SIGNATURE = tuple(numba_type(SIGNATURE))
_FUNCTIONS = {name: getattr(elementary, name) for name in ("exp", "log", "sin", "cos", "acos")}


class _Block:
    """Moves WIDTH columns of a strided array through memory where they lie side by side."""

    def __init__(self, builder: ir.IRBuilder, array: Any, first: ir.Value, n_rows: int) -> None:
        self.builder, self.array, self.first, self.n_rows = builder, array, first, n_rows
        self.index = first.type
        row_stride, stride = self.strides = cgutils.unpack_tuple(builder, array.strides)
        self.last = builder.sub(builder.extract_value(array.shape, 1), self.index(1))
        whole = builder.icmp_signed("<=", builder.add(first, self.index(WIDTH - 1)), self.last)
        self.in_place = builder.and_(whole, builder.icmp_signed("==", stride, self.index(8)))
        self.buffer = cgutils.alloca_once(builder, ir.DoubleType(), size=n_rows * WIDTH)
        self.base = builder.select(self.in_place, self._element(self.index(0), first), self.buffer)
        self.pitch = builder.select(self.in_place, row_stride, self.index(8 * WIDTH))

    def _element(self, row: ir.Value, column: ir.Value) -> ir.Value:
        offsets = map(self.builder.mul, (row, column), self.strides)
        return cgutils.pointer_add(self.builder, self.array.data, self.builder.add(*offsets))

    def row(self, row: int) -> ir.Value:
        offset = self.builder.mul(self.pitch, self.index(row))
        return cgutils.pointer_add(self.builder, self.base, offset, DOUBLES.as_pointer())

    def copy(self, to_buffer: bool) -> None:
        """Lanes past the end repeat the last column."""
        builder, shape = self.builder, [self.index(WIDTH), self.index(self.n_rows)]
        with (
            builder.if_then(builder.not_(self.in_place)),
            cgutils.loop_nest(builder, shape, self.index) as (lane, row),
        ):
            column = builder.add(self.first, lane)
            column = builder.select(builder.icmp_signed("<", column, self.last), column, self.last)
            slot = builder.gep(self.buffer, [builder.add(builder.mul(row, shape[0]), lane)])
            element = self._element(row, column)
            source, target = (element, slot) if to_buffer else (slot, element)
            builder.store(builder.load(source), target)


@intrinsic(prefer_literal=True)
def evaluate_block(context: Any, name: Any, inputs: Any, numbers: Any, out: Any, first: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        graph, n_parameters = graphs[name.literal_value]
        source, parameters, target = (
            context.make_array(signature.args[k])(context, builder, arguments[k]) for k in (1, 2, 3)
        )
        reader = _Block(builder, source, arguments[4], graph.n_inputs - n_parameters)
        writer = _Block(builder, target, arguments[4], len(graph.outputs))
        reader.copy(to_buffer=True)
        values = [builder.load(reader.row(row), align=8) for row in range(reader.n_rows)]
        for k in range(n_parameters):
            values.append(splat(builder, builder.load(cgutils.gep(builder, parameters.data, k))))
        results = graph.evaluate([Vector(builder, value) for value in values], _FUNCTIONS)
        for row, result in enumerate(results):
            builder.store(result.value, writer.row(row), align=8)
        writer.copy(to_buffer=False)
        return context.get_dummy_value()

    return types.none(name, inputs, numbers, out, types.intp), lower
