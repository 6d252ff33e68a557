"""What a calculation reports while it runs. It never prints."""

from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Event:
    """Progress if it has a `fraction`, roughly of the work done; otherwise a notice."""

    text: str
    fraction: float | None = None


Listener = Callable[[Event], None]
