"""The public names that built-in plugins define, as forwarded.pyi lists them.

Nothing else in the core leads to a plugin.
"""

import re
from importlib import import_module
from pathlib import Path
from typing import Any

_STUB = Path(__file__).with_suffix(".pyi").read_text("utf-8")


def __getattr__(name: str) -> Any:
    if found := re.search(rf"from (\S+) import {re.escape(name)} as", _STUB):
        return getattr(import_module(found[1]), name)
    raise AttributeError(name)
