"""Reads checkpoints of format 1, which name records by module and key their work by sentences."""

import re
import tomllib
from importlib.resources import files
from typing import Any

from pins_core.integral.ledger import IntegralKey
from pins_core.notices import UNKNOWN, Notice

_TABLES = tomllib.loads((files(__package__) / "format_1.toml").read_text("utf-8"))
_INTEGRAL = re.compile(r"(?:(\S+) K, beside )?(\S+) K, survey (\d+), (\d+) beads")
_PROJECTION = re.compile(r"step 1/(\d+), (\d+) walkers, (\d+), unit")


def _key(name: str) -> Any:
    """An `IntegralKey`, or the words and numbers of any other name as a tuple."""
    if match := _INTEGRAL.fullmatch(name):
        own, leader = float(match[1] or match[2]), float(match[2]) if match[1] else None
        return IntegralKey(own, int(match[3]), int(match[4]), leader)
    words = re.findall(r"\w+", _PROJECTION.sub(r"projection \1 \2 \3", name))
    return tuple(int(word) if word.isdigit() else word for word in words)


def upgrade(name: str, stored: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    name = _TABLES["records"].get(name, name)
    renamed = _TABLES["fields"].get(name, {})
    new = {renamed.get(field, field): value for field, value in stored.items()}
    if "notices" in new:
        new["notices"] = [Notice(UNKNOWN, text) for text in new["notices"]]
    if name == "integral_plan":
        new["key"] = _key(new["key"])
        del new["temperature"], new["beads"]
    elif name == "ledger":
        new["beads"] = {
            (float(k.split()[0]), int(k.split()[-1])): n for k, n in new["beads"].items()
        }
        new["progress"] = {_key(key): each for key, each in new["progress"].items()}
    elif name == "run_state":
        new["stages"] = {_key(key): each for key, each in new["stages"].items()}
        new["calls"] = {None if k == "shared" else float(k): n for k, n in new["calls"].items()}
        new["ongoing"] = {_key(key): each for key, each in new["ongoing"].items()}
    return name, new
