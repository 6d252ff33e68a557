"""Runs a user's Python as a script in its folder would run, apart from every other surface."""

import difflib
import importlib.util
import os
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import chdir, contextmanager
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import ModuleType
from typing import Any

from pins_core import InputError, PinsError
from pins_core.api import read_text

_turn = threading.RLock()  # the working directory and sys.modules belong to the whole process


def _renew_turn() -> None:
    global _turn
    _turn = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_turn)


class Scope:
    """The modules of `sources` and those beside them, which only `entered` makes importable."""

    def __init__(self, sources: Sequence[Path], folder: Path) -> None:
        self.sources = list(sources)
        self._folders = list(dict.fromkeys([*(str(each.parent) for each in sources), str(folder)]))
        self._own: dict[str, ModuleType] = {}
        self._loaded: list[ModuleType] = []
        importlib.invalidate_caches()
        with self.entered():
            before = set(sys.modules)
            for source in sources:
                with self.explaining(f"Importing {source.name}"):
                    by_another = source.stem in sys.modules.keys() - before
                    module = sys.modules[source.stem] if by_another else _imported(source)
                    self._loaded.append(module)

    @contextmanager
    def entered(self) -> Iterator[None]:
        with _turn, chdir(self._folders[0]):
            displaced = {name: sys.modules[name] for name in self._own if name in sys.modules}
            sys.modules.update(self._own)
            sys.path[:0], n_modules = self._folders, len(sys.modules)
            try:
                yield
            finally:
                if len(sys.modules) > n_modules:
                    new = list(sys.modules.items())[n_modules:]
                    self._own |= {name: module for name, module in new if self._holds(name, module)}
                for name in self._own.keys() - displaced.keys():
                    sys.modules.pop(name, None)
                sys.modules.update(displaced)
                for folder in set(self._folders) & set(sys.path):
                    sys.path.remove(folder)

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


def _imported(source: Path) -> ModuleType:
    # Under its own name where that is free, because Numba's cache imports it by name.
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
    exec(compile(text, source, "exec", dont_inherit=True), vars(module))
    return module
