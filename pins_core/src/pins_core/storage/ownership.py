"""Which files of a folder PINS wrote and nobody has changed. It replaces and deletes no others."""

import io
import json
import os
import zipfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from pins_core.errors import InputError
from pins_core.storage import seals, unsealed
from pins_core.storage.checkpoint import CHECKPOINT, PREVIOUS
from pins_core.storage.folder import replace_files
from pins_core.storage.results import RESULT, read_stored

FILES = "files.json"  # in a checkpoint
LARGEST_PICTURE = 2**26  # bytes; far above any of ours, so a larger one is not even read


def _stored(path: Path) -> dict[str, Any]:
    """A result with its provenance, or nothing."""
    with suppress(InputError):
        if path.is_file() and isinstance((found := read_stored(path)).get("provenance"), dict):
            return found if "run" in found["provenance"] else {}
    return {}


def with_checksums(checkpoint: bytes, checksums: Iterable[tuple[str, str]]) -> bytes:
    """The checkpoint vouches for these files too, should result.json come late or get lost."""
    with zipfile.ZipFile(packed := io.BytesIO(checkpoint), "a") as archive:
        archive.writestr(FILES, json.dumps(sorted(checksums)))
    return packed.getvalue()


def _checksums_in(checkpoint: Path) -> set[tuple[str, str]]:
    # There may be none, or a damaged one, which zipfile says in a dozen ways.
    with suppress(Exception), zipfile.ZipFile(checkpoint) as archive:
        return {(name, checksum) for name, checksum in json.loads(archive.read(FILES))}
    return set()


def is_checkpoint_or_absent(path: Path) -> bool:
    """By the name of the archive's first member, so that a truncated one is known too."""
    try:
        with path.open("rb") as file:
            head = file.read(38)
    except OSError:
        return not os.path.lexists(path)
    return b"PK\3\4".startswith(head[:4]) and b"run.json".startswith(head[30:])


class Ownership:
    """`listed` names the files of the folder's result. A file is judged when it is asked about."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._stored = folder, _stored(folder / RESULT)
        record = self._stored.get("provenance", {})
        known = {*record.get("checksums", {}).items(), *_checksums_in(folder / CHECKPOINT)}
        names = {*(record.get("files") or ()), *(name for name, _ in known)}
        self.listed = names & set(os.listdir(folder))
        self._digests, self._has_checksums = {x for _, x in known}, "checksums" in record

    def owns(self, name: str) -> bool:
        path = self.folder / name
        if name in (CHECKPOINT, PREVIOUS):
            return is_checkpoint_or_absent(path)
        try:
            if path.is_symlink() or not path.is_file():
                return False
            content = path.read_bytes()
            if seals.digest(content) in self._digests or seals.is_intact(name, content):
                return True
            if seals.MARK in content or self._has_checksums:
                return False
            is_old_picture = bool(self._stored) and unsealed.is_picture(path, content)
            return is_old_picture or unsealed.is_of_run(path, content, self._stored)
        except OSError:
            return False

    def checksums(self) -> set[tuple[str, str]]:
        """Of the listed files that are as PINS wrote them."""
        own = filter(self.owns, self.listed)
        return {(name, seals.digest((self.folder / name).read_bytes())) for name in own}

    def is_free(self, name: str) -> bool:
        return not os.path.lexists(self.folder / name) or self.owns(name)

    def require_free(self, names: Iterable[str], other_cure: str = "") -> None:
        if taken := sorted(name for name in set(names) if not self.is_free(name)):
            files, them = ("a file", "it") if len(taken) == 1 else ("the files", "them")
            raise InputError(
                f"{self.folder} holds {files} {', '.join(taken)} that PINS did not write, or that "
                f"changed since, and it never replaces such a file. Move or rename {them}"
                f"{other_cure}."
            )

    def free_name(self, name: str) -> str:
        """`name`, or one like it if a user's file has that."""
        others = (f"pins-{n}-{name}" for n in count(1))
        return name if self.is_free(name) else next(filter(self.is_free, others))

    def pictures(self) -> list[str]:
        paths = (p for p in self.folder.iterdir() if p.suffix in seals.PICTURES and p.is_file())
        names = (path.name for path in paths if path.stat().st_size < LARGEST_PICTURE)
        return sorted(filter(self.owns, names))


def replace_pictures(folder: Path, pictures: Mapping[str, bytes]) -> None:
    """Write PNG, PDF or SVG files, or none if one would replace a user's own.

    They are removed when the folder gets another result.
    """
    Ownership(folder).require_free(pictures, ", or use another --out")
    replace_files(folder, {name: seals.sealed_picture(name, x) for name, x in pictures.items()})
