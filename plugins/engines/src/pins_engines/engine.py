"""What an engine is. A plugin lists its own under the hook `pins_engines`."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Protocol

from pins_core import InputError
from pins_core.api import Array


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
    identity: whatever else the energies depend on; stored calls are found by it.
    """

    attempts: Sequence[Callable[[Array], tuple[float, Array | None]]]
    level: str
    version: str
    citation: str = ""
    has_gradient: bool = True
    identity: str = ""


class Engine(Protocol):
    def calculator(self, request: Request) -> Calculator:
        """It raises an `InputError` now for a level or a molecule that it cannot do."""


def required(module: str, purpose: str, install: str) -> ModuleType:
    try:
        return import_module(module)
    except (ImportError, OSError) as error:
        raise InputError(
            f"{purpose} needs {module.partition('.')[0]}, which cannot be imported ({error}). "
            f"Install it with: pip install {install}"
        ) from error
