"""The commonest calls in kernels, written straight into the caller.

For each of them, and each dtype and number of axes, Numba would compile a function of its own, at
30 to 300 ms. Other forms of these calls are left to it.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.core.registry import cpu_target
from numba.core.typing.npydecl import parse_dtype, parse_shape
from numba.core.typing.templates import AbstractTemplate
from numba.extending import lower_builtin
from numba.np.arrayobj import populate_array

ALIGNMENT = 64  # bytes: a line of the cache, and the widest vector


class _Shortcut:
    """Takes the place of `function` where `result` gives a type for the types of the arguments."""

    def __init__(self, function: Any, result: Callable[..., Any], lower: Callable[..., Any]):
        class Template(AbstractTemplate):
            key, metadata = function, {"target": "cpu"}

            def generic(self, arguments: Any, keywords: Any) -> Any:
                found = result(*arguments) if 0 < len(arguments) <= 2 and not keywords else None
                return None if found is None else found(*arguments)

            def get_impl_key(self, signature: Any) -> Any:
                return lower

        lower_builtin(lower, types.VarArg(types.Any))(lower)
        self.function, self.template = function, Template

    @property
    def _numba_type_(self) -> Any:
        usual = cpu_target.typing_context.resolve_value_type(self.function)
        return types.Function((self.template, *usual.templates))


def _new_array(context: Any, builder: Any, kind: Any, shape: list[Any]) -> Any:
    itemsize = context.get_abi_sizeof(context.get_data_type(kind.dtype))
    sizes, unfit = [cgutils.intp_t(itemsize)], cgutils.false_bit
    for length in reversed(shape):
        size, overflow = cgutils.unpack_tuple(
            builder, builder.smul_with_overflow(sizes[0], length), 2
        )
        unfit = builder.or_(unfit, builder.or_(overflow, cgutils.is_neg_int(builder, length)))
        sizes.insert(0, size)
    with cgutils.if_unlikely(builder, unfit):
        context.call_conv.return_user_exc(builder, ValueError, ("negative or excessive shape",))
    block = context.nrt.meminfo_alloc_aligned(builder, sizes[0], ALIGNMENT)
    array = context.make_array(kind)(context, builder)
    data = builder.bitcast(context.nrt.meminfo_data(builder, block), array.data.type)
    return populate_array(array, data, shape, sizes[1:], itemsize, block)


def _array_type(shape: Any, dtype: Any = None) -> Any:
    dtype = types.float64 if dtype is None else parse_dtype(dtype)
    ndim = parse_shape(shape)
    return types.Array(dtype, ndim, "C") if ndim and isinstance(dtype, types.Number) else None


def _allocate(is_zeroed: bool, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, given = signature.return_type, signature.args[0]
    if isinstance(given, types.Integer):
        lengths = [(arguments[0], given)]
    else:
        lengths = list(zip(cgutils.unpack_tuple(builder, arguments[0]), given, strict=True))
    shape = [context.cast(builder, *length, types.intp) for length in lengths]
    array = _new_array(context, builder, kind, shape)
    if is_zeroed:
        cgutils.memset(builder, array.data, builder.mul(array.nitems, array.itemsize), 0)
    return array._getvalue()


def _range_type(*limits: Any) -> Any:
    return types.intp[::1] if limits == (types.intp,) else None


def _arange(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (stop,) = arguments
    length = builder.select(cgutils.is_neg_int(builder, stop), stop.type(0), stop)
    array = _new_array(context, builder, signature.return_type, [length])
    with cgutils.for_range(builder, length) as loop:
        builder.store(loop.index, builder.gep(array.data, [loop.index]))
    return array._getvalue()


def _common_type(first: Any, second: Any = None) -> Any:
    return first if first == second and isinstance(first, types.Integer | types.Float) else None


def _extreme(beats: Any, context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """As in Python, the first stays unless the second beats it."""
    first, second = arguments
    compare = context.get_function(beats, types.boolean(*signature.args))
    return builder.select(compare(builder, (second, first)), second, first)


SHORTCUTS = [
    _Shortcut(np.empty, _array_type, partial(_allocate, False)),
    _Shortcut(np.zeros, _array_type, partial(_allocate, True)),
    _Shortcut(np.arange, _range_type, _arange),
    _Shortcut(min, _common_type, partial(_extreme, operator.lt)),
    _Shortcut(max, _common_type, partial(_extreme, operator.gt)),
]
