"""Numba compilation with a cache that works on any installation."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import numba.extending
from numba.core import config
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from pins_core.cache import cache_directory

intrinsic: Any = numba.extending.intrinsic  # its typing counts the context as an argument
_njit: Any = numba.njit  # its typing lacks the options used here
_watchers: list[Callable[[], None]] = []


@contextmanager
def on_first_compilation(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once if a kernel is missing from the cache."""
    _watchers.append(notify)
    try:
        yield
    finally:
        with suppress(ValueError):
            _watchers.remove(notify)


class _OptionalCache(FunctionCache):
    """A damaged or unwritable cache costs a compilation, never the run."""

    lean = False

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            if self.lean:
                rtsys.initialize(target_context)
                loaded = self._load_overload(sig, target_context)
            else:
                loaded = super().load_overload(sig, target_context)
        except Exception:
            with suppress(OSError):
                self.flush()
            loaded = None
        while loaded is None and _watchers:
            _watchers.pop()()
        return loaded

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


@cache
def _folder() -> str:
    # Numba watches only a kernel's own file; code inlined from this package must count too.
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return str(cache_directory() / f"kernels-{hashlib.sha256(sources).hexdigest()[:12]}")


def kernel(function: Callable[..., Any], *, lean: bool = False) -> Any:
    """Compile on first use and cache. The kernel releases the GIL and keeps IEEE infinities."""
    compiled = _njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True)(function)
    saved, config.CACHE_DIR = config.CACHE_DIR, _folder()  # type: ignore[attr-defined]
    try:
        with suppress(RuntimeError):  # a function typed at a prompt has no file to cache by
            compiled._cache = _OptionalCache(function)
            compiled._cache.lean = lean
    finally:
        config.CACHE_DIR = saved  # type: ignore[attr-defined]
    return compiled


def lean_kernel(function: Callable[..., Any]) -> Any:
    """A kernel of arithmetic and arrays alone. It loads 0.4 s sooner, without Numba's compiler."""
    return kernel(function, lean=True)


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, and inline it there."""
    options = {"no_cfunc_wrapper": True, "no_cpython_wrapper": True, "forceinline": True}
    return _njit(error_model="numpy", **options)(function)
