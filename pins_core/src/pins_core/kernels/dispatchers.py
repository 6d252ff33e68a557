"""Numba's dispatchers, with a cache that works on any installation."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
import numba.extending
from numba.core import config
from numba.core.caching import FunctionCache
from numba.core.registry import cpu_target
from numba.core.runtime import rtsys

intrinsic: Any = numba.extending.intrinsic  # its typing counts the context as an argument
_njit: Any = numba.njit  # its typing lacks the options used here
OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True}


class _OptionalCache(FunctionCache):
    """A damaged or unwritable cache costs a compilation, never the run."""

    def __init__(self, function: Any, lean: bool, on_miss: Callable[[], None]) -> None:
        super().__init__(function)
        self.lean, self.on_miss = lean, on_miss

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            if self.lean:  # 0.4 s sooner, without Numba's compiler
                rtsys.initialize(target_context)
                loaded = self._load_overload(sig, target_context)
            else:
                loaded = super().load_overload(sig, target_context)
        except Exception:
            with suppress(OSError):
                self.flush()
            loaded = None
        if loaded is None:
            self.on_miss()
        return loaded

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


def cached_dispatcher(
    function: Callable[..., Any], folder: Path, lean: bool, on_miss: Callable[[], None]
) -> Any:
    compiled, settings = _njit(nogil=True, **OPTIONS)(function), vars(config)
    saved, settings["CACHE_DIR"] = settings["CACHE_DIR"], str(folder)
    try:
        with suppress(RuntimeError):  # a function typed at a prompt has no file to cache by
            compiled._cache = _OptionalCache(function, lean, on_miss)
    finally:
        settings["CACHE_DIR"] = saved
    return compiled


def type_of(value: Any) -> Any:
    """Also if the value has been defined since the compilation began."""
    cpu_target.typing_context.refresh()
    cpu_target.target_context.refresh()
    return cpu_target.typing_context.resolve_value_type(value)
