"""Finds plugins through their entry points, and components by name."""

import difflib
import os
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain
from types import SimpleNamespace
from typing import Any

import pluggy
from importlib_metadata import entry_points

from pins_core.errors import InputError, PinsError, PluginError
from pins_core.hooks import KINDS, Component, imported


@dataclass(frozen=True)
class Entry:
    """A component, with the package that registered it."""

    kind: str
    component: Component
    package: str
    version: str


@dataclass(frozen=True)
class Failure:
    """A plugin that could not be loaded."""

    plugin: str
    package: str
    reason: str


class Registry:
    """Every component of the plugins added to it."""

    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self.failures: list[Failure] = []
        specification = pluggy.HookspecMarker("pins")(lambda: None)  # no hook takes arguments
        self._hooks = SimpleNamespace(**{kind.hook: specification for kind in KINDS.values()})

    def add(self, plugin: object, package: str, version: str = "") -> None:
        """Register all components of `plugin`, or none if it raises."""
        # A manager for each plugin, so that a fault is traced to its package and spares the rest.
        manager = pluggy.PluginManager("pins")
        manager.register(plugin)
        used = {hook: getattr(self._hooks, hook, None) for hook in vars(manager.hook)}
        if any(used.values()):
            manager.add_hookspecs(SimpleNamespace(**used))  # type: ignore[arg-type]
        manager.check_pending()
        found, home = [], getattr(plugin, "__package__", "")
        for kind, (hook, *_) in KINDS.items():
            for each in chain(*getattr(manager.hook, hook, list)()):
                if not isinstance(each, Component):
                    raise TypeError(f"{hook} must return a list of pins_core.Component")
                if isinstance(each.factory, str) and each.factory.startswith("."):
                    each = replace(each, factory=home + each.factory)
                found.append(Entry(kind, each, package, version))
        self.entries += found

    def discover(self) -> None:
        """Add the plugins of the entry-point group "pins", but for those that PINS_BLOCK names."""
        blocked = os.environ.get("PINS_BLOCK", "").lower().replace(",", " ").split()
        origin = cache(lambda dist: (dist.name, dist.version) if dist else ("?", ""))
        for point in sorted(entry_points(group="pins"), key=lambda point: point.name):
            try:
                if point.name.lower() not in blocked:
                    self.add(point.load(), *origin(point.dist))
            except (Exception, SystemExit) as error:
                reason = f"{type(error).__name__}: {error}"
                self.failures.append(Failure(point.name, origin(point.dist)[0], reason))

    def of_kind(self, kind: str) -> list[Component]:
        return [entry.component for entry in self.entries if entry.kind == kind]

    def names(self, kind: str) -> list[str]:
        return sorted({component.name for component in self.of_kind(kind)})

    def matches(self, kind: str, name: str) -> list[Entry]:
        """The entries of that name, or else of that alias; in any letter case."""
        alike, name = [entry for entry in self.entries if entry.kind == kind], name.lower()
        named = [entry for entry in alike if entry.component.name.lower() == name]
        return named or [x for x in alike if name in map(str.lower, x.component.aliases)]

    def find(self, kind: str, name: str) -> Entry:
        """The one entry that `matches`."""
        matches = self.matches(kind, name)
        if len(matches) > 1:
            packages = " and ".join(entry.package for entry in matches)
            raise InputError(f"The {kind} {name!r} is claimed by {packages}; uninstall one.")
        if not matches:
            raise InputError(self._unknown(kind, name))
        return matches[0]

    def conflicts(self) -> list[str]:
        """A message for each name that is claimed twice."""
        messages = []
        for entry in self.entries:
            try:
                self.find(entry.kind, entry.component.name)
            except InputError as error:
                messages.append(str(error))
        return list(dict.fromkeys(messages))

    def build(self, kind: str, name: str) -> Any:
        entry = self.find(kind, name)
        component = entry.component
        try:
            return component.build() if KINDS[kind].built else imported(component.factory)
        except PinsError:
            raise
        except Exception as error:
            raise PluginError(
                f"The {kind} {name!r} of {entry.package} failed to load "
                f"({type(error).__name__}: {error}). Reinstall or repair that package."
            ) from error

    def _unknown(self, kind: str, name: str) -> str:
        names = self.names(kind)
        message = f"There is no {kind} named {name!r}."
        aliases = [alias for each in self.of_kind(kind) for alias in each.aliases]
        if near := difflib.get_close_matches(name.lower(), names + aliases, cutoff=0.5):
            message += f" Did you mean {' or '.join(near)}?"
        message += f" Installed: {', '.join(names) or 'none'}; others come with their plugins."
        for failure in self.failures:
            message += f" The plugin {failure.package} failed to load ({failure.reason})."
        return message


@cache
def installed() -> Registry:
    """The components of this environment."""
    registry = Registry()
    registry.discover()
    return registry


def resolve(kind: str, choice: Any) -> Any:
    """The component itself, whether `choice` is one or names one."""
    found = installed().build(kind, choice) if isinstance(choice, str) else choice
    method = KINDS[kind].method
    if method and (isinstance(found, type) or not callable(getattr(found, method, None))):
        raise InputError(f"{choice!r} is no {kind}: that is an object with `{method}`.")
    return found
