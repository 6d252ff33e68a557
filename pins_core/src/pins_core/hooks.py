"""The hook specifications. A hook lists components; it builds none and imports little."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pkgutil import resolve_name
from typing import Any

import pluggy

hookspec = pluggy.HookspecMarker("pins")
hookimpl = pluggy.HookimplMarker("pins")


@dataclass(frozen=True)
class Component:
    """A name, and how to build what it stands for.

    `factory` takes no arguments. Given as "module:attribute", it is imported only when the
    component is chosen, which keeps `pins list` fast.
    """

    name: str
    factory: str | Callable[[], Any]
    summary: str = ""

    def build(self) -> Any:
        factory = resolve_name(self.factory) if isinstance(self.factory, str) else self.factory
        return factory()


@hookspec
def pins_potentials() -> Iterable[Component]:  # type: ignore[empty-body]
    """Components that build a `Potential`."""


@hookspec
def pins_samplers() -> Iterable[Component]:  # type: ignore[empty-body]
    """Components that build a `Sampler`."""


@hookspec
def pins_estimators() -> Iterable[Component]:  # type: ignore[empty-body]
    """Components that build an `Estimator`."""


@hookspec
def pins_priors() -> Iterable[Component]:  # type: ignore[empty-body]
    """Components that build a `Prior`."""


@hookspec
def pins_moves() -> Iterable[Component]:  # type: ignore[empty-body]
    """Components that build a `MoveSet`."""


@hookspec
def pins_backends() -> Iterable[Component]:  # type: ignore[empty-body]
    """Components that build a `Backend`."""


@hookspec
def pins_loaders() -> Iterable[Component]:  # type: ignore[empty-body]
    """Components that build a `Loader` for surface files."""


@hookspec
def pins_solvers() -> Iterable[Component]:  # type: ignore[empty-body]
    """Components that build a `LevelSolver`."""


@hookspec
def pins_paper_rows() -> Iterable[Component]:  # type: ignore[empty-body]
    """Components, named as their potential, that give the path of its rows for `pins reproduce`."""
