"""The files on which a surface depends, and a hash of them."""

import hashlib
import json
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

_QUOTED = re.compile(rb"""(?=["']([^"'\x00-\x1f]{1,200})["'])""")
_IMPORTED = re.compile(rb"^[ \t]*(?:from[ \t]+([\w.]+)[ \t]+)?import[ \t]+([\w., ]*)", re.MULTILINE)
_CODE = {".py", ".c", ".h", ".inc", ".fi", ".fh", ".f", ".for", ".f77", ".f90", ".f95"}
_OUTPUT = {".log", ".out", ".tmp"}  # a routine's own writing must not change its fingerprint


def _names(source: Path) -> Iterator[str]:
    text = source.read_bytes()
    yield from (os.fsdecode(name).strip() for name in _QUOTED.findall(text))
    if source.suffix == ".py":
        for package, names in _IMPORTED.findall(text):
            modules = [package, *(package + b"." + n for n in re.findall(rb"[\w.]+", names))]
            for module in modules:
                stem = module.decode().strip(".").replace(".", "/")
                yield from (f"{stem}.py", f"{stem}/__init__.py") if stem else ()


def mentioned_files(sources: Sequence[Path], folders: Sequence[Path]) -> list[Path]:
    """The existing files that `sources` name, and those that these name in turn."""
    found = list(dict.fromkeys(source.resolve() for source in sources))
    n_sources, folders = len(found), [*(source.parent for source in found), *folders]
    for index, path in enumerate(found):  # the list grows on the way
        if index >= n_sources and path.suffix.lower() not in _CODE:
            continue
        for name in dict.fromkeys(_names(path)):
            for folder in dict.fromkeys([path.parent, *folders]):
                named = folder / name
                if os.path.isfile(named) and os.access(named, os.R_OK):
                    named = named.resolve()
                    if named not in found and named.suffix not in _OUTPUT:
                        found.append(named)
    return found[n_sources:]


def digest(description: Any, files: Iterable[Path] = ()) -> str:
    """Depends on what the files hold, not on where they are."""
    total = hashlib.sha256(json.dumps(description, sort_keys=True, default=str).encode())
    for path in files:
        with path.open("rb") as file:
            total.update(hashlib.file_digest(file, "sha256").digest())
    return total.hexdigest()[:32]
