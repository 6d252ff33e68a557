"""What a calculation has to say, while it runs and with its result. It never prints."""

import math
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from pkgutil import get_data
from typing import Any

UNKNOWN = "unknown"  # the kind of a warning that was stored as text alone


@dataclass(frozen=True)
class Event:
    """Progress if it has a `fraction`, roughly of the work done; otherwise a remark."""

    text: str
    fraction: float | None = None


Listener = Callable[[Event], None]


@dataclass(frozen=True)
class Notice:
    """A warning. Programs go by its `kind` and its `values`; the `text` is for people alone."""

    kind: str
    text: str
    values: dict[str, Any] = field(default_factory=dict, compare=False)


@cache
def wording(package: str) -> Callable[..., Notice]:
    """A function notice(name, **values), which words them by the package's notices.toml.

    That holds a template of `str.format` under each name. The kind is the name up to any dot.
    """
    templates = tomllib.loads((get_data(package, "notices.toml") or b"").decode())
    return lambda name, /, **values: Notice(
        name.partition(".")[0], templates[name].format(**values), plain(values)
    )


def plain(value: Any) -> Any:
    """As JSON holds it: without NumPy's types, and with None for a number that is not finite."""
    if type(value) is float:  # first, since a table holds some 50 000
        return value if math.isfinite(value) else None
    if isinstance(value, dict):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, list):
        return [plain(item) for item in value]
    value = value.item() if getattr(value, "ndim", None) == 0 else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


notice = wording("pins_core")
