"""Runs a user's Python as a script in its folder would run, apart from every other surface."""

import atexit
import difflib
import gc
import importlib.util
import os
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, chdir, contextmanager
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

from pins_core import InputError, PinsError, cache_directory
from pins_core.api import read_text, separate_symbols, with_numba

_turn = threading.RLock()  # the working directory and sys.modules belong to the whole process


def _renew_turn() -> None:
    global _turn
    _turn = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_turn)


class _Caller(threading.local):
    """The scope whose function this thread is in, without having entered it."""

    scope: "Scope | None" = None

    def __init__(self) -> None:
        self.held: list[ExitStack] = []


def _watch_compiler() -> None:
    from numba.core import event

    class Compiling(event.Listener):
        """Numba imports a function's module by name to compile it or to load it."""

        def on_start(self, happening: Any) -> None:
            if _caller.scope:
                _caller.held.append(stack := ExitStack())
                if len(_caller.held) == 1:
                    stack.enter_context(_caller.scope.importable())

        def on_end(self, happening: Any) -> None:
            if _caller.held:
                _caller.held.pop().close()

    event.register("numba:compiler_lock", Compiling())


_caller = _Caller()
with_numba(_watch_compiler)
atexit.register(gc.unfreeze)  # only the last collection closes the files that a source left open


class Scope:
    """The modules of `sources` and those beside them, which only `entered` makes importable.

    `version` changes with any file that they depend on.
    """

    def __init__(self, sources: Sequence[Path], folder: Path, version: str = "") -> None:
        self.sources = list(sources)
        self._folders = list(dict.fromkeys([*(str(each.parent) for each in sources), str(folder)]))
        self._own: dict[str, ModuleType] = {}
        self._loaded: list[ModuleType] = []
        importlib.invalidate_caches()
        separate_symbols()
        with self.entered():
            before = set(sys.modules)
            for source in sources:
                with self.explaining(f"Importing {source.name}"):
                    by_another = source.stem in sys.modules.keys() - before
                    module = sys.modules[source.stem] if by_another else _imported(source, version)
                    self._loaded.append(module)

    @contextmanager
    def entered(self) -> Iterator[None]:
        with self.importable(), chdir(self._folders[0]):
            yield

    @contextmanager
    def importable(self) -> Iterator[None]:
        with _turn:
            displaced = {name: sys.modules[name] for name in self._own if name in sys.modules}
            sys.modules.update(self._own)
            # A new list, since another thread may be halfway through the old one.
            outer, n_modules = sys.path, len(sys.modules)
            sys.path = [*self._folders, *outer]
            # Python would trust old bytecode after an edit of the same length in the same second.
            wrote_none, sys.dont_write_bytecode = sys.dont_write_bytecode, True
            try:
                yield
            finally:
                sys.dont_write_bytecode = wrote_none
                if len(sys.modules) > n_modules:
                    new = list(sys.modules.items())[n_modules:]
                    self._own |= {name: module for name, module in new if self._holds(name, module)}
                for name in self._own.keys() - displaced.keys():
                    sys.modules.pop(name, None)
                sys.modules.update(displaced)
                inner, sys.path = list(sys.path), outer
                for folder in set(self._folders) & set(inner):
                    inner.remove(folder)
                outer[:] = inner  # with whatever the sources have added

    def _holds(self, name: str, module: ModuleType) -> bool:
        """Not true of an environment that merely lies in the folder."""
        file = str(getattr(module, "__dict__", {}).get("__file__"))
        roots = [os.path.join(folder, name.partition(".")[0]) for folder in self._folders]
        return Path(file) in self.sources or any(
            file == f"{root}.py" or file.startswith(root + os.sep) for root in roots
        )

    @contextmanager
    def explaining(self, action: str) -> Iterator[None]:
        """Turn an exception of the user's code into a message with its line."""
        try:
            yield
        except PinsError:
            raise
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            own = [frame for frame in frames if str(Path(frame.filename).parent) in self._folders]
            where = f" at line {own[-1].lineno} of {Path(own[-1].filename).name}" if own else ""
            raise InputError(
                f"{action} raised {type(error).__name__}{where}: {error}. Mend the source."
            ) from error

    def find(self, key: str, name: str) -> Callable[..., Any]:
        for module in self._loaded:
            if callable(found := getattr(module, name, None)):
                return found  # type: ignore[no-any-return]
        defined = [
            candidate
            for module in self._loaded
            for candidate, value in vars(module).items()
            if callable(value) and getattr(value, "__module__", None) == module.__name__
        ]
        best = difflib.get_close_matches(name, defined, n=1, cutoff=0)
        raise InputError(
            f"There is no function {name!r} in {', '.join(path.name for path in self.sources)}, "
            f"which defines {', '.join(defined) or 'none'}."
            + (f' Write, for example: {key} = "{best[0]}"' if best else "")
        )

    def bound(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """`function`, entering the scope for each call."""

        def call(*arguments: Any) -> Any:
            with self.entered():
                return function(*arguments)

        return call

    def shared(self, function: Callable[..., Any]) -> Callable[..., Any]:
        """`function` for many threads at once. Only Numba's compiler enters the scope."""

        def call(*arguments: Any) -> Any:
            before, _caller.scope = _caller.scope, self
            try:
                return function(*arguments)
            finally:
                _caller.scope = before

        return call


@contextmanager
def _numba_cache(name: str) -> Iterator[None]:
    """For the functions with cache=True that are defined inside.

    Numba's own cache would not do. It records the name under which a module was first imported,
    and it keeps old code when a helper module or a data file changes.
    """

    def redirect() -> None:
        from numba.core import config

        if is_inside:
            settings: Any = config
            stack.callback(setattr, settings, "CACHE_DIR", settings.CACHE_DIR)
            settings.CACHE_DIR = str(cache_directory() / "surfaces" / name)

    is_inside = True
    with ExitStack() as stack:
        with_numba(redirect)
        try:
            yield
        finally:
            is_inside = False


def _imported(source: Path, version: str) -> ModuleType:
    # Under its own name where that is free, so that a module beside it can import it.
    name = source.stem
    while name in sys.modules or name in sys.stdlib_module_names:
        name += "_"
    loader = SourceFileLoader(name, str(source))
    spec = importlib.util.spec_from_file_location(name, source, loader=loader)
    module = sys.modules[name] = importlib.util.module_from_spec(spec)  # type: ignore[arg-type]
    try:  # from the text, since bytecode can be stale within a second of an edit
        text: str | bytes = read_text(source)
    except InputError:
        text = source.read_bytes()  # it may declare its encoding
    with _numba_cache(f"{name}-{version}"):
        exec(compile(text, source, "exec", dont_inherit=True), vars(module))
    return module
