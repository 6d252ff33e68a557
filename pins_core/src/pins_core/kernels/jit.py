"""The decorators of kernels. Numba compiles a lean kernel, which then runs without it."""

import hashlib
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, partial, update_wrapper
from importlib import import_module
from inspect import CO_VARARGS
from types import MappingProxyType
from typing import Any
from weakref import WeakSet

from pins_core.kernels import machine_code
from pins_core.kernels.content import content_digest, source_of
from pins_core.kernels.late_numba import loading
from pins_core.kernels.signatures import Kind, NeedsNumba, kind_of

_watchers: list[Callable[[], None]] = []
lean_kernels: "WeakSet[LeanKernel]" = WeakSet()


@contextmanager
def on_first_compilation(notify: Callable[[], None]) -> Iterator[None]:
    """Call `notify` once if a kernel is missing from the cache."""
    _watchers.append(notify)
    try:
        yield
    finally:
        with suppress(ValueError):
            _watchers.remove(notify)


def _announce() -> None:
    while _watchers:
        _watchers.pop()()


def kernel(function: Callable[..., Any], *, lean: bool = False) -> Any:
    """Compile on first use and cache. The kernel releases the GIL and keeps IEEE infinities."""
    from pins_core.kernels.dispatchers import cached_dispatcher

    return cached_dispatcher(function, machine_code.folder(), lean, _announce)


class Helper:
    """A function that becomes Numba's when a kernel that calls it is compiled."""

    is_inlined = True
    targetoptions = MappingProxyType({"nopython": True})  # Numba asks this of all that it calls

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)  # type: ignore[arg-type]
        self.py_func = function

    @cached_property
    def _callee(self) -> Any:
        from pins_core.kernels.translation import callee

        return callee(self.py_func, self.is_inlined)

    @property
    def _numba_type_(self) -> Any:
        return self._callee._numba_type_

    def __reduce__(self) -> Any:
        name = self.py_func.__qualname__
        is_global = getattr(sys.modules.get(self.__module__), name, None) is self
        return name if is_global else (type(self), (self.py_func,))


class LeanKernel(Helper):
    """Compiled for each signature that it is called with. Other attributes are its dispatcher's."""

    is_inlined = False

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._entries: dict[Kind, machine_code.Entry | None] = {}
        self._loaded: list[machine_code.Entry] = []
        lean_kernels.add(self)

    @cached_property
    def dispatcher(self) -> Any:
        """Numba's own, for what the machine code alone cannot do."""
        from pins_core.kernels.dispatchers import cached_dispatcher

        # Numba watches only the kernel's own file.
        folder = machine_code.folder() / content_digest(self.py_func)[:12]
        return cached_dispatcher(self.py_func, folder, True, _announce)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "dispatcher":
            raise AttributeError(name)
        return getattr(self.dispatcher, name)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        if not keywords:
            for entry in self._loaded:
                if (result := entry(arguments)) is not NotImplemented:
                    return result
            with suppress(NeedsNumba):
                if (result := self._first_call(arguments)) is not NotImplemented:
                    return result
        return self.dispatcher(*arguments, **keywords)

    def _first_call(self, arguments: tuple[Any, ...]) -> Any:
        code = self.py_func.__code__
        if len(arguments) != code.co_argcount or code.co_flags & CO_VARARGS:
            raise NeedsNumba  # it knows defaults and the like
        return self.load(kind_of(arguments))(arguments)

    def symbol(self, signature: Kind) -> str:
        """The name of the machine code. It changes with anything that goes into that."""
        digest = hashlib.sha256(f"{content_digest(self.py_func)}{signature}".encode())
        stem = re.sub(r"\W", "", self.py_func.__name__, flags=re.ASCII)
        return f"{stem}_{digest.hexdigest()[:24]}"

    def load(self, signature: Kind) -> machine_code.Entry:
        with loading:
            if signature not in self._entries:
                name = self.symbol(signature)
                code = machine_code.cached(name, partial(self._compile, signature, name))
                self._entries[signature] = entry = machine_code.entry(name, code)
                self._loaded += [entry] if entry else []
        if entry := self._entries[signature]:
            return entry
        raise NeedsNumba

    def _compile(self, signature: Kind, name: str) -> bytes:
        _announce()
        from pins_core.kernels.compiler import object_code

        try:
            return object_code(self._callee, signature, name)
        except NeedsNumba:
            return b""


class Intrinsic:
    """Stands for the Numba intrinsic `name` of `module`, which only a compilation imports."""

    def __init__(self, module: str, name: str) -> None:
        self.module, self.name, self.source = module, name, source_of(module)

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"{self.name} can be called only inside a kernel")

    @property
    def _numba_type_(self) -> Any:
        from pins_core.kernels.dispatchers import type_of

        return type_of(getattr(import_module(self.module), self.name))


def lean_kernel(function: Callable[..., Any]) -> Any:
    """A kernel of arithmetic and arrays alone. Once it is cached, it runs without Numba."""
    return LeanKernel(function)


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, and inline it there."""
    return Helper(function)
