"""Plain data, arrays and the core's own dataclasses as JSON plus raw bytes, exact to the bit.

Decoding runs no constructor and imports nothing outside pins_core, so a file cannot run code.
"""

import importlib
import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import MISSING, fields, is_dataclass
from typing import Any

import numpy as np

from pins_core.errors import PluginError

# What stored files call a class or a field, and its name now. A field's None drops it. Examples:
#   "survey.records.Well": "survey.wells.Well"      "survey.wells.Well:y": "geometry"
# A new field needs only a default. The frozen samples in the tests fail if an entry is missing.
RENAMED: dict[str, str | None] = {}

_PREFIX = "pins_core."
_NAME = re.compile(r"((?:[a-z]\w*\.)*[a-z]\w*)\.(\w+)", re.ASCII)
_NUMBER_TYPE = re.compile(r"[<>|][biufcUS]\d+")
_SEQUENCES = {"tuple": tuple, "set": set, "frozenset": frozenset}


class Unreadable(ValueError):
    """The data name a class or a field that this version does not have."""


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
    if is_dataclass(kind) and kind.__module__.startswith(_PREFIX):
        own = {field.name: encode(getattr(value, field.name), blob) for field in fields(kind)}
        return {"record": [f"{kind.__module__.removeprefix(_PREFIX)}.{kind.__qualname__}", own]}
    raise PluginError(
        f"A checkpoint cannot hold a {kind.__module__}.{kind.__qualname__}. Let the component that "
        "made it return numbers, text, arrays, lists and dicts, or leave --out out."
    )


def decode(data: Any, blob: bytes) -> Any:
    if isinstance(data, list):
        return [decode(item, blob) for item in data]
    if not isinstance(data, dict):
        return data
    [(tag, content)] = data.items()
    if tag == "float":
        return float(content)
    if tag == "array":
        return _array(blob, *content)
    if tag == "dict":
        return dict(decode(content, blob))
    if tag == "record":
        name, own = content
        return _record(name, {key: decode(item, blob) for key, item in own.items()})
    return _SEQUENCES[tag](decode(content, blob))


def _array(blob: bytes, dtype: str, shape: Iterable[int] | None, order: Any, start: int) -> Any:
    if not _NUMBER_TYPE.fullmatch(dtype):
        raise ValueError(f"an array of type {dtype}")
    flat = np.frombuffer(blob, dtype, math.prod(shape or ()), start)
    return flat[0] if shape is None else flat.reshape(tuple(shape), order=order).copy(order)


def _own_dataclass(name: str) -> Any:
    if parts := _NAME.fullmatch(name):
        try:
            kind = vars(importlib.import_module(_PREFIX + parts[1])).get(parts[2])
        except ImportError:
            kind = None
        if isinstance(kind, type) and is_dataclass(kind) and kind.__module__.startswith(_PREFIX):
            return kind
    raise Unreadable(f"the unknown record {name}")


def _record(name: str, stored: Mapping[str, Any]) -> Any:
    name = RENAMED.get(name) or name
    kind = _own_dataclass(name)
    values = {RENAMED.get(f"{name}:{key}", key): value for key, value in stored.items()}
    values.pop(None, None)
    record = object.__new__(kind)
    for field in fields(kind):
        default = field.default if field.default_factory is MISSING else field.default_factory()
        if (value := values.pop(field.name, default)) is MISSING:
            raise Unreadable(f"a record {name} without {field.name}")
        object.__setattr__(record, field.name, value)
    if values:
        raise Unreadable(f"a record {name} with the unknown field {next(iter(values))}")
    return record
