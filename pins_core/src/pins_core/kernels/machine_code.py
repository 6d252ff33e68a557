"""Keeps machine code in the cache, and loads it with LLVM alone.

A damaged or unwritable cache costs a compilation, never the run.
"""

import ctypes
import hashlib
import os
import pickle
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
from llvmlite import binding as llvm

from pins_core.cache import cache_directory
from pins_core.kernels.content import toolchain_digest
from pins_core.kernels.signatures import SCALARS

# From the tuple of arguments to the result; NotImplemented if they are of another signature.
Entry = Callable[[tuple[Any, ...]], Any]
_ENTRY = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.py_object)
_NUMPY_FUNCTIONS = {"PyArray_New": 93, "PyArray_SetBaseObject": 282}  # places in its table
_CHECKSUM = hashlib.sha256().digest_size
PATIENCE = 30.0  # seconds, after which another process that compiles is taken to be suspended
POLL = 0.005  # seconds: short beside any compilation


def _raise(pickled: bytes) -> NoReturn:
    """Numba keeps the exceptions of a kernel as constants in its code."""
    kind, arguments, _ = pickle.loads(pickled)
    raise kind(*arguments or ()) if isinstance(kind, type) else kind


@cache
def symbols() -> dict[str, int]:
    """The addresses that the code needs besides those of Python and the C library."""
    classes = [np.ndarray, tuple, *(each for pair in SCALARS.values() for each in pair)]
    found = {f"{each.__module__}.{each.__name__}": id(each) for each in classes}
    opened = ctypes.PYFUNCTYPE(ctypes.POINTER(ctypes.c_size_t), ctypes.py_object, ctypes.c_char_p)
    multiarray: Any = import_module("numpy._core.multiarray")
    table = opened(("PyCapsule_GetPointer", ctypes.pythonapi))(multiarray._ARRAY_API, None)
    found |= {name: table[place] for name, place in _NUMPY_FUNCTIONS.items()}
    found |= {"raise": id(_raise), "NotImplemented": id(NotImplemented)}
    return {f"pins.{name}": address for name, address in found.items()}


@cache
def _engine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    for name, address in symbols().items():
        llvm.add_symbol(name, address)
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    # Never freed: an array that a kernel has made needs its code to the very end.
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(engine))
    return engine


@cache
def folder() -> Path:
    return cache_directory() / f"kernels-{toolchain_digest()[:12]}"


def is_claimed(name: str) -> bool:
    """Whether a process has ever begun to compile it."""
    return (folder() / f"{name}.lock").exists()


def cached(name: str, build: Callable[[], bytes]) -> bytes:
    """The object code of that name, which `build` makes unless another process does."""
    path = folder() / f"{name}.o"
    if (code := _read(path)) is None:
        with _turn(path):
            if (code := _read(path)) is None:
                _write(path, code := build())
    return code


def entry(name: str, code: bytes) -> Entry | None:
    """The function `name` of the object code. None where that is empty."""
    if not code:
        return None
    if not _engine().get_function_address(name):
        _engine().add_object_file(llvm.ObjectFileRef.from_data(code))
        _engine().finalize_object()
    return _ENTRY(_engine().get_function_address(name))


def _read(path: Path) -> bytes | None:
    with suppress(OSError):
        stored = path.read_bytes()
        if hashlib.sha256(code := stored[:-_CHECKSUM]).digest() == stored[-_CHECKSUM:]:
            return code
    return None


def _write(path: Path, code: bytes) -> None:
    """In place: the checksum tells a reader that the file is not whole yet."""
    with suppress(OSError):
        path.write_bytes(code + hashlib.sha256(code).digest())


@contextmanager
def _turn(path: Path) -> Iterator[None]:
    """Processes that want the same kernel wait for the first, where files can be locked."""
    with ExitStack() as stack:
        with suppress(OSError, AttributeError):
            path.parent.mkdir(exist_ok=True, parents=True)
            lock = stack.enter_context(path.with_suffix(".lock").open("ab")).fileno()
            deadline = time.monotonic() + PATIENCE
            while time.monotonic() < deadline:
                with suppress(BlockingIOError, PermissionError):
                    os.lockf(lock, os.F_TLOCK, 0)
                    break
                time.sleep(POLL)
        yield
