"""The kinds of argument that a lean kernel takes without Numba's dispatcher."""

from typing import Any, NamedTuple, get_args, get_origin

import numpy as np

C_ORDER, F_ORDER, ALIGNED, WRITEABLE = 0x1, 0x2, 0x100, 0x400  # NumPy's flags
PLAIN = C_ORDER | ALIGNED | WRITEABLE
SCALARS = {"float64": (float, np.float64), "int64": (int, np.int64), "bool": (bool, np.bool_)}


class ArrayKind(NamedTuple):
    """Arrays whose flags, within `mask`, are `flags`."""

    character: str  # of the dtype
    ndim: int
    mask: int
    flags: int


Kind = str | ArrayKind | tuple["Kind", ...]


class NeedsNumba(Exception):
    """A kernel, or a call of it, that cannot do without Numba's runtime."""


def kind_of(value: Any) -> Kind:
    """As fine as Numba's types, so that no call fits two signatures."""
    if type(value) is tuple:
        return tuple(map(kind_of, value))
    if type(value) is np.ndarray and value.dtype.kind in "biufc" and value.dtype.isnative:
        mask = PLAIN | (0 if value.flags.c_contiguous else F_ORDER)
        return ArrayKind(value.dtype.char, value.ndim, mask, value.flags.num & mask)
    if type(value) is not int or -(2**63) <= value < 2**63:
        for name, classes in SCALARS.items():
            if type(value) in classes:
                return name
    raise NeedsNumba


def annotated_kind(annotation: Any) -> Kind:
    """That of the usual argument: its arrays are contiguous. LookupError if it says too little."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is tuple:
        return tuple(map(annotated_kind, parts))
    if origin is np.ndarray and set(axes := get_args(parts[0])) == {int}:
        return ArrayKind(np.dtype(*get_args(parts[1])).char, len(axes), PLAIN, PLAIN)
    return {classes[0]: name for name, classes in SCALARS.items()}[annotation]
