"""The function through which Python calls a lean kernel, in LLVM's intermediate language.

It checks and unpacks the arguments, releases the GIL and packs the result. Unlike Numba's own, it
needs only Python, NumPy and the C library.
"""

import ctypes
import sys
from functools import reduce
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.np.numpy_support import as_dtype

from pins_core.kernels import signatures
from pins_core.kernels.signatures import SCALARS, ArrayKind, Kind, NeedsNumba

_BYTE, _INT, _SIZE, _POINTER = cgutils.int8_t, cgutils.int32_t, cgutils.intp_t, cgutils.voidptr_t
_WORD = ctypes.sizeof(ctypes.c_void_p)
_HEAD = object.__basicsize__  # of every Python object; its last word is the class
# The fields of NumPy's structures that follow the head. They are part of its stable interface.
_ARRAY = {
    "data": _POINTER,
    "ndim": _INT,
    "shape": _SIZE.as_pointer(),
    "strides": _SIZE.as_pointer(),
    "base": _POINTER,
    "dtype": _POINTER,
    "flags": _INT,
}
_DTYPE = {"class": _POINTER, "kind": _BYTE, "character": _BYTE, "order": _BYTE}
_SWAPPED = ord(">" if sys.byteorder == "little" else "<")
_MEMINFO_WORDS, _MEMINFO_DATA = 6, 3  # Numba's record of a block: it begins with the count of users


def numba_type(kind: Kind) -> Any:
    if isinstance(kind, str):
        return numba.from_dtype(np.dtype(kind))
    if not isinstance(kind, ArrayKind):
        return types.Tuple([numba_type(each) for each in kind])
    order: dict[int, Any] = {signatures.C_ORDER: "C", signatures.F_ORDER: "F"}
    return types.Array(
        numba.from_dtype(np.dtype(kind.character)),
        kind.ndim,
        order.get(kind.flags & sum(order), "A"),
        readonly=not kind.flags & signatures.WRITEABLE,
        aligned=bool(kind.flags & signatures.ALIGNED or not kind.mask & signatures.ALIGNED),
    )


def _call(builder: ir.IRBuilder, name: str, result: ir.Type, *values: ir.Value) -> ir.Value:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _define(module: ir.Module, name: str, result: ir.Type, *kinds: ir.Type) -> ir.IRBuilder:
    function = cgutils.get_or_insert_function(module, ir.FunctionType(result, kinds), name)
    return ir.IRBuilder(function.append_basic_block())


def _define_allocator(module: ir.Module) -> None:
    """In place of that in Numba's runtime: a block of malloc, with its record at the front."""
    builder = _define(module, "NRT_MemInfo_alloc_aligned", _POINTER, _SIZE, _INT)
    builder.function.attributes.add("noinline")
    size, alignment = builder.function.args[0], builder.zext(builder.function.args[1], _SIZE)
    front = builder.add(alignment, _SIZE(_MEMINFO_WORDS * _WORD))
    block = _call(builder, "malloc", _POINTER, builder.add(size, front))
    with builder.if_then(cgutils.is_not_null(builder, block)):
        words = builder.bitcast(block, _SIZE.as_pointer())
        data = builder.add(builder.ptrtoint(block, _SIZE), front)
        builder.store(_SIZE(1), words)
        aligned = builder.and_(data, builder.neg(alignment))
        builder.store(aligned, cgutils.gep(builder, words, _MEMINFO_DATA))
    builder.ret(block)

    builder = _define(module, "NRT_MemInfo_call_dtor", ir.VoidType(), _POINTER)
    _call(builder, "free", ir.VoidType(), *builder.function.args)
    builder.ret_void()

    builder = _define(module, "release_capsule", ir.VoidType(), _POINTER)
    block = _call(builder, "PyCapsule_GetPointer", _POINTER, *builder.function.args, _POINTER(None))
    _call(builder, "NRT_decref", ir.VoidType(), block)
    builder.ret_void()


class _Entry:
    def __init__(self, context: Any, module: ir.Module, name: str) -> None:
        self.context, self.builder = context, _define(module, name, _POINTER, _POINTER)
        self.python = context.get_python_api(self.builder)
        (self.arguments,) = self.builder.function.args
        self.refusal = self.builder.append_basic_block()
        with self.builder.goto_block(self.refusal):
            self.python.err_clear()  # of an integer that is too large
            self.python.incref(refused := self.python.get_c_object("pins.NotImplemented"))
            self.builder.ret(refused)

    def require(self, *conditions: ir.Value) -> None:
        following = self.builder.append_basic_block()
        self.builder.cbranch(reduce(self.builder.and_, conditions), following, self.refusal)
        self.builder.position_at_end(following)

    def equal(self, value: ir.Value, number: int) -> ir.Value:
        return self.builder.icmp_unsigned("==", value, value.type(number))

    def require_class(self, item: ir.Value, *classes: type) -> None:
        place = cgutils.pointer_add(self.builder, item, _HEAD - _WORD, _POINTER.as_pointer())
        found = self.builder.load(place)
        wanted = (self.python.get_c_object(f"pins.{c.__module__}.{c.__name__}") for c in classes)
        matches = [self.builder.icmp_unsigned("==", found, each) for each in wanted]
        self.require(reduce(self.builder.or_, matches))

    def fields(self, item: ir.Value, layout: dict[str, ir.Type]) -> dict[str, ir.Value]:
        kind = ir.LiteralStructType(layout.values()).as_pointer()
        body = cgutils.pointer_add(self.builder, item, _HEAD, kind)
        places = (cgutils.gep(self.builder, body, 0, k) for k in range(len(layout)))
        return dict(zip(layout, map(self.builder.load, places), strict=True))

    def unpacked(self, item: ir.Value, kind: Kind) -> ir.Value:
        if isinstance(kind, ArrayKind):
            return self.unpacked_array(item, kind)
        if not isinstance(kind, str):
            return self.context.make_tuple(self.builder, numba_type(kind), self.items(item, kind))
        self.require_class(item, *SCALARS[kind])
        if kind == "float64":
            return self.python.float_as_double(item)
        if kind == "bool":
            return self.equal(self.python.object_istrue(item), 1)
        value = self.python.long_as_longlong(item)
        self.require(cgutils.is_null(self.builder, self.python.err_occurred()))
        return value

    def items(self, item: ir.Value, kinds: Any) -> list[ir.Value]:
        self.require_class(item, tuple)
        self.require(self.equal(self.python.tuple_size(item), len(kinds)))
        return [self.unpacked(self.python.tuple_getitem(item, k), of) for k, of in enumerate(kinds)]

    def unpacked_array(self, item: ir.Value, kind: ArrayKind) -> ir.Value:
        """It has no owner: the caller's tuple keeps it alive."""
        builder = self.builder
        self.require_class(item, np.ndarray)
        found = self.fields(item, _ARRAY)
        dtype = self.fields(found["dtype"], _DTYPE)
        self.require(
            self.equal(found["ndim"], kind.ndim),
            self.equal(builder.and_(found["flags"], _INT(kind.mask)), kind.flags),
            self.equal(dtype["character"], ord(kind.character)),
            builder.not_(self.equal(dtype["order"], _SWAPPED)),
        )
        shape, strides = (
            [builder.load(cgutils.gep(builder, found[name], k)) for k in range(kind.ndim)]
            for name in ("shape", "strides")
        )
        array = self.context.get_value_type(numba_type(kind))(None)
        model = self.context.data_model_manager[numba_type(kind)]
        for name, value in {
            "nitems": reduce(builder.mul, shape, _SIZE(1)),
            "itemsize": _SIZE(np.dtype(kind.character).itemsize),
            "data": builder.bitcast(
                found["data"], array.type.elements[model.get_field_position("data")]
            ),
            "shape": cgutils.pack_array(builder, shape, _SIZE),
            "strides": cgutils.pack_array(builder, strides, _SIZE),
        }.items():
            array = model.set(builder, array, value, name)
        return array

    def packed(self, value: ir.Value, kind: Any) -> ir.Value:
        if isinstance(kind, types.Array) and isinstance(kind.dtype, types.Number | types.Boolean):
            return self.packed_array(value, kind)
        if isinstance(kind, types.Number | types.Boolean | types.NoneType):
            return self.python.from_native_value(kind, value)
        if not isinstance(kind, types.Tuple | types.UniTuple):
            raise NeedsNumba
        result = self.python.tuple_new(len(kind))
        for k, each in enumerate(kind):
            item = self.packed(self.builder.extract_value(value, k), each)
            self.python.tuple_setitem(result, k, item)
        return result

    def packed_array(self, value: ir.Value, kind: Any) -> ir.Value:
        builder, null = self.builder, _POINTER(None)
        array = self.context.make_array(kind)(self.context, builder, value)
        shape, strides, data = (
            builder.bitcast(pointer, _POINTER)
            for pointer in (*map(array._get_ptr_by_name, ("shape", "strides")), array.data)
        )
        described = (_INT(kind.ndim), shape, _INT(as_dtype(kind.dtype).num), strides, data, _INT(0))
        flags = _INT(signatures.WRITEABLE * kind.mutable)
        ndarray = self.python.get_c_object("pins.numpy.ndarray")
        result = _call(builder, "pins.PyArray_New", _POINTER, ndarray, *described, flags, null)
        with builder.if_else(cgutils.is_null(builder, array.meminfo)) as (of_argument, own):
            with of_argument:
                self.python.incref(self.arguments)
                _call(builder, "pins.PyArray_SetBaseObject", _INT, result, self.arguments)
            with own:
                release = builder.module.get_global("release_capsule")
                capsule = _call(builder, "PyCapsule_New", _POINTER, array.meminfo, null, release)
                _call(builder, "pins.PyArray_SetBaseObject", _INT, result, capsule)
        return result


def entry_module(context: Any, callee: Any, signature: Kind, name: str) -> ir.Module:
    """`name`(arguments) for the function that `callee` describes."""
    module = context.create_module(name)
    _define_allocator(module)
    entry = _Entry(context, module, name)
    builder, python = entry.builder, entry.python
    values = entry.items(entry.arguments, signature)
    function = context.declare_function(module, callee)
    thread = python.save_thread()
    status, result = context.call_conv.call_function(
        builder, function, callee.restype, callee.argtypes, values, attrs=("noinline",)
    )
    python.restore_thread(thread)
    with builder.if_then(status.is_error, likely=False):
        text, size = (builder.extract_value(builder.load(status.excinfoptr), k) for k in (0, 1))
        pickled = python.bytes_from_string_and_size(text, builder.zext(size, _SIZE))
        builder.ret(python.call_function_objargs(python.get_c_object("pins.raise"), [pickled]))
    builder.ret(entry.packed(result, callee.restype))
    return module
