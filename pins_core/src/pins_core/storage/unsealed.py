"""Tells the files of PINS 0.1.0, which kept no checksums, from a user's own."""

import re
import struct
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

from pins_core.errors import InputError
from pins_core.registry import installed, resolve
from pins_core.results.result import Result
from pins_core.storage.checkpoint import CHECKPOINT
from pins_core.storage.results import JOB, RESULT

COPYING_TIME = 120  # seconds by which a copy of a folder may make a file younger than its result
DOTS, POINTS = 150, 72  # to the inch: in PNG; in PDF and SVG
INCHES: dict[str, tuple[float, float]] = dict.fromkeys(("q", "cp", "cv"), (6, 4.7))
INCHES |= dict.fromkeys(("harmonic", "compare"), (6, 3.8))
INCHES |= {"beads": (6, 4), "trace": (6, 5.2), "overview": (9.6, 3)}
_SIZES = {
    ".pdf": rb"/MediaBox \[ 0 0 ([\d.]+) ([\d.]+) \]",
    ".svg": rb'\n<svg xmlns:xlink="[^"]*" width="([\d.]+)pt" height="([\d.]+)pt"',
}


def is_picture(path: Path, content: bytes) -> bool:
    """No list names them, but each is Matplotlib's and has a size of its own."""
    if path.stem not in INCHES or b"Matplotlib" not in content or content.count(b"%%EOF") > 1:
        return False
    if path.suffix == ".png" and content.endswith(b"IEND\xaeB`\x82"):
        size = [dots / DOTS for dots in struct.unpack(">II", content[16:24])]
    elif path.suffix in _SIZES and (found := re.search(_SIZES[path.suffix], content)):
        size = [float(points) / POINTS for points in found.groups()]
    else:
        return False
    return all(abs(a - b) < 1.5 / DOTS for a, b in zip(size, INCHES[path.stem], strict=True))


def _is_job(content: bytes, settings: dict[str, Any] | None) -> bool:
    if not content.startswith(b"# Written by PINS") or re.search(rb"\n#| # ", content):
        return False
    try:
        job = tomllib.loads(content.decode())
    except ValueError:
        return False
    objects = {name for name, value in job.items() if isinstance(value, dict)}
    options = job.keys() - objects - {"format", "command", "surface"}
    return all(job[name].keys() == {"object"} for name in objects) and (
        settings is None or all(job[name] == settings.get(name) for name in options)
    )


def _as_written(name: str, stored: dict[str, Any]) -> bytes | None:
    """A table of columns, which follows from the result alone."""
    with suppress(InputError, KeyError):
        result = Result.from_dict(stored)
        for writer in {"csv", "exomol", "hitran"}.intersection(installed().names("writer")):
            if text := resolve("writer", writer).files(result).get(name):
                return str(text).encode()
    return None


def is_of_run(path: Path, content: bytes, stored: dict[str, Any]) -> bool:
    """`stored` is the result beside it, or empty. What can be checked of a listed file, is."""
    record = stored.get("provenance")
    if not record:
        return path.name == JOB and path.with_name(CHECKPOINT).exists() and _is_job(content, None)
    if path.name == RESULT:
        return True
    age = path.with_name(RESULT).stat().st_mtime - path.stat().st_mtime
    if path.name not in record.get("files", ()) or age < -COPYING_TIME:
        return False
    if path.name == JOB:
        return _is_job(content, record.get("settings"))
    if path.name in ("nasa7.yaml", "nasa9.yaml"):
        return b"\ngenerator: PINS\n" in content and content.endswith(b' %."\n')
    if path.name == "survey.csv":
        return content.startswith(b"energy,log_volume\n")
    return _as_written(path.name, stored) in (None, content)
