"""Plain data, arrays and registered records as JSON plus raw bytes, exact to the bit.

A record is a dataclass that a plugin has given a stable name, so its code may move. Decoding runs
no constructor and imports only what is registered, so a file cannot run code.
"""

import math
import re
from collections.abc import Callable, Iterable
from dataclasses import MISSING, fields
from functools import cache
from typing import Any

import numpy as np

from pins_core.errors import PluginError
from pins_core.registry import installed

_NUMBER_TYPE = re.compile(r"[<>|][biufcUS]\d+")
_SEQUENCES = {"tuple": tuple, "set": set, "frozenset": frozenset}

# From a record's name and fields in an older format, to those of today.
Upgrade = Callable[[str, dict[str, Any]], tuple[str, dict[str, Any]]]


class Unreadable(ValueError):
    """The data name a record or a field that no installed plugin has."""


@cache
def _record_name(kind: type) -> str:
    path = f"{kind.__module__}:{kind.__qualname__}"
    for record in installed().of_kind("record"):
        if record.factory in (kind, path):
            return installed().find("record", record.name).component.name  # unless claimed twice
    raise PluginError(
        f"A checkpoint cannot hold a {path}. Let the component that made it return numbers, text, "
        "arrays, lists and dicts, or register that dataclass with the hook pins_records."
    )


def encode(value: Any, blob: bytearray) -> Any:
    """What JSON can hold of `value`. The contents of arrays are appended to `blob`."""
    kind = type(value)
    if value is None or kind in (bool, int, str):
        return value
    if kind is float:
        return value if math.isfinite(value) else {"float": repr(value)}
    if isinstance(value, np.ndarray | np.generic) and _NUMBER_TYPE.fullmatch(value.dtype.str):
        order: Any = "F" if np.isfortran(np.asarray(value)) else "C"
        shape = list(value.shape) if isinstance(value, np.ndarray) else None
        start = len(blob)
        blob += value.tobytes(order)
        return {"array": [value.dtype.str, shape, order, start]}
    if kind is list:
        return [encode(item, blob) for item in value]
    if kind in _SEQUENCES.values():
        return {kind.__name__: [encode(item, blob) for item in value]}
    if kind is dict:
        return {"dict": [[encode(key, blob), encode(item, blob)] for key, item in value.items()]}
    name = _record_name(kind)  # type: ignore[arg-type]
    own = {field.name: encode(getattr(value, field.name), blob) for field in fields(value)}
    return {"record": [name, own]}


def decode(data: Any, blob: bytes, upgrade: Upgrade | None = None) -> Any:
    if isinstance(data, list):
        return [decode(item, blob, upgrade) for item in data]
    if not isinstance(data, dict):
        return data
    [(tag, content)] = data.items()
    if tag == "float":
        return float(content)
    if tag == "array":
        return _array(blob, *content)
    if tag == "record":
        name, own = content[0], {key: decode(x, blob, upgrade) for key, x in content[1].items()}
        return _record(*upgrade(name, own)) if upgrade else _record(name, own)
    return (dict if tag == "dict" else _SEQUENCES[tag])(decode(content, blob, upgrade))


def _array(blob: bytes, dtype: str, shape: Iterable[int] | None, order: Any, start: int) -> Any:
    if not _NUMBER_TYPE.fullmatch(dtype):
        raise ValueError(f"an array of type {dtype}")
    if not all(type(side) is int and side >= 0 for side in shape or ()):
        raise ValueError(f"an array of shape {shape}")
    flat = np.frombuffer(blob, dtype, math.prod(shape or ()), start)
    return flat[0] if shape is None else flat.reshape(tuple(shape), order=order).copy(order)


def _record(name: str, values: dict[str, Any]) -> Any:
    """A field that was added since needs only a default."""
    if name not in installed().names("record"):
        raise Unreadable(f"the unknown record {name}")
    kind = installed().build("record", name)
    record = object.__new__(kind)
    for field in fields(kind):
        default = field.default if field.default_factory is MISSING else field.default_factory()
        if (value := values.pop(field.name, default)) is MISSING:
            raise Unreadable(f"a record {name} without {field.name}")
        object.__setattr__(record, field.name, value)
    if values:
        raise Unreadable(f"a record {name} with the unknown field {next(iter(values))}")
    return record
