"""A hash of all that decides a kernel's machine code, found without importing Numba."""

import hashlib
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numpy as np
from llvmlite import binding as llvm

_VERSIONED = {"numpy", "numba", "llvmlite", *sys.stdlib_module_names}  # their versions stand in


def source_of(module: str) -> Path:
    spec: Any = find_spec(module)
    return Path(spec.origin)


@cache
def toolchain_digest() -> str:
    """Of this package, the libraries, Numba's settings and the processor."""
    files = [*sorted(Path(__file__).parent.glob("*.py")), source_of("numba").parent / "_version.py"]
    settings = sorted(
        (name, value)
        for name, value in os.environ.items()
        if name.startswith("NUMBA_") and not any(w in name for w in ("THREAD", "CACHE"))
    )
    facts = [sys.version, np.__version__, llvmlite.__version__, settings]
    facts += [llvm.get_process_triple(), llvm.get_host_cpu_name()]
    with suppress(RuntimeError):  # LLVM cannot tell on every system
        facts.append(llvm.get_host_cpu_features().flatten())
    return hashlib.sha256(repr(facts).encode() + b"".join(map(Path.read_bytes, files))).hexdigest()


def content_digest(function: Any) -> str:
    """Of the function, and of the helpers and constants that it names, and so on."""
    return hashlib.sha256(repr(list(_content(function, (), set()))).encode()).hexdigest()


def _content(value: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[object]:
    """`names` are those that the calling code uses, among them the attributes that it reads."""
    parts: list[Any] = []
    if isinstance(value, np.ndarray | np.generic):
        yield value.dtype, value.shape, value.tobytes()
    elif isinstance(value, int | float | complex | str | bytes | np.dtype | Path | None):
        yield value.read_bytes() if isinstance(value, Path) else value
    elif isinstance(value, tuple | frozenset):
        yield len(value), getattr(value, "_fields", None)
        parts = list(value) if isinstance(value, tuple) else sorted(value, key=repr)
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_argcount, value.co_exceptiontable
        parts = [value.co_consts]
    elif isinstance(value, ModuleType | type):
        yield value.__name__
        home = value.__module__ if isinstance(value, type) else value.__name__
        if home.partition(".")[0] not in _VERSIONED and (value, names) not in seen:
            seen.add((value, names))
            parts = [getattr(value, name, None) for name in names]
    elif isinstance(value, FunctionType):
        yield value.__qualname__
        if str(value.__module__).partition(".")[0] not in _VERSIONED and value not in seen:
            seen.add(value)
            names = tuple(_names(value.__code__))
            parts = [value.__code__, value.__defaults__, *map(value.__globals__.get, names)]
            parts += [cell.cell_contents for cell in value.__closure__ or ()]
    else:  # a helper or an intrinsic, one of Numba's types, or a member of an enumeration
        own = getattr(value, "__dict__", {})
        yield type(value).__name__, own.get("targetoptions"), getattr(value, "__name__", None)
        parts = [own.get(key) for key in ("py_func", "_defn", "source", "name", "_value_")]
    for part in parts:
        yield from _content(part, names, seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
