"""The kinds of argument that a lean kernel takes without Numba's dispatcher."""

from typing import Any, NamedTuple

import numpy as np

C_ORDER, F_ORDER, ALIGNED, WRITEABLE = 0x1, 0x2, 0x100, 0x400  # NumPy's flags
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
        mask = C_ORDER | ALIGNED | WRITEABLE | (0 if value.flags.c_contiguous else F_ORDER)
        return ArrayKind(value.dtype.char, value.ndim, mask, value.flags.num & mask)
    if type(value) is not int or -(2**63) <= value < 2**63:
        for name, classes in SCALARS.items():
            if type(value) in classes:
                return name
    raise NeedsNumba
