"""Numba is imported only by a run that compiles. What concerns it waits until then."""

import importlib.util
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

loading = threading.RLock()  # held while a lean kernel is loaded or compiled


class _Finder:
    """Runs its actions at the end of `import numba`, whoever asks for that."""

    def __init__(self) -> None:
        self.actions: list[Callable[[], None]] = []
        self.searching = False

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        if name != "numba" or self.searching:
            return None
        self.searching = True
        try:
            spec: Any = importlib.util.find_spec(name)
        finally:
            self.searching = False
        execute = spec.loader.exec_module

        def execute_and_act(module: ModuleType) -> None:
            execute(module)
            while self.actions:
                self.actions.pop(0)()

        spec.loader.exec_module = execute_and_act
        return spec  # type: ignore[no-any-return]


_finder = _Finder()


def with_numba(action: Callable[[], None]) -> None:
    """Call `action` now if Numba has been imported, and else as soon as it is."""
    if "numba" in sys.modules:
        action()
        return
    _finder.actions.append(action)
    if _finder not in sys.meta_path:
        sys.meta_path.insert(0, _finder)


@contextmanager
def compilers_at_rest() -> Iterator[None]:
    """No other thread loads or compiles a kernel meanwhile, so the process may fork."""
    with loading:
        locks = sys.modules.get("numba.core.compiler_lock")
        with locks.global_compiler_lock if locks else nullcontext():
            yield
