"""Reads checkpoints of format 1, which name records by module."""

import tomllib
from importlib.resources import files
from typing import Any

_TABLES = tomllib.loads((files(__package__) / "format_1.toml").read_text("utf-8"))


def upgrade(name: str, fields: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    return _TABLES["records"].get(name, name), fields
