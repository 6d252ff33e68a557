"""What an engine is. A plugin lists its own under the hook `pins_engines`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from operator import call
from types import ModuleType
from typing import Any, Protocol

from pins_core import InputError
from pins_core.api import Array, Notice, may_fork, resolve


@dataclass(frozen=True)
class Request:
    """`numbers` are atomic numbers, and `xyz` is the structure as given, in bohr.

    argument: what follows the engine's name and a colon.
    """

    numbers: Sequence[int]
    xyz: Array
    charge: int
    multiplicity: int
    level: str | None = None
    argument: str = ""


@dataclass(frozen=True)
class Calculator:
    """Each of the `attempts` takes xyz[atoms, 3] in bohr, and gives hartree and hartree per bohr.

    One that raises, or gives what is not finite, hands over to the next. None may depend on
    earlier calls, or a seed would not repeat a run. They run in one thread, in a scratch folder.

    has_gradient: if not, None stands for the gradient.
    is_known: whether the level and the version fix every energy. If not, each run first makes
        one call, whose energy tells its stored calls from those of another surface.
    notices: warnings for every result.
    """

    attempts: Sequence[Callable[[Array], tuple[float, Array | None]]]
    level: str
    version: str
    citation: str = ""
    has_gradient: bool = True
    is_known: bool = False
    notices: Sequence[Notice] = ()


class Engine(Protocol):
    def calculator(self, request: Request) -> Calculator:
        """It raises an `InputError` now for a level or a molecule that it cannot do."""


def apart(function: Callable[[], Any]) -> Any:
    """Its result, from a process of its own: workers that are forked later inherit no state."""
    if not may_fork():
        return function()
    return resolve("backend", "processes").run(function, lambda pool: pool.submit(call).result(), 1)


def refuse_argument(request: Request, name: str) -> None:
    if request.argument:
        raise InputError(f"Write --engine {name} --level {request.argument}, without the colon.")


def required(module: str, purpose: str, install: str) -> ModuleType:
    try:
        return import_module(module)
    except (ImportError, OSError) as error:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}, which cannot be imported ({error}). "
            f"Install it with: pip install {install}"
        ) from error
