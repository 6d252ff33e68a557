"""Reads result.json, and gathers the files that the writers put beside it."""

import json
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from pins_core.errors import InputError
from pins_core.molecule.potential import Potential
from pins_core.registry import installed, resolve
from pins_core.results.result import Result
from pins_core.storage.checkpoint import CHECKPOINT
from pins_core.textfile import read_text

RESULT, JOB = "result.json", "job.toml"


def read_stored(place: str | os.PathLike[str]) -> dict[str, Any]:
    path = Path(place) / RESULT if os.path.isdir(place) else Path(place)
    if not path.exists() and path.with_name(CHECKPOINT).exists():
        raise InputError(f"{path.parent} holds no result yet; finish the run with `pins resume`.")
    try:
        stored = json.loads(read_text(path))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged, or is no result ({error}). Move it away, and `pins resume` "
            "writes it again."
        ) from error
    if not isinstance(stored, dict):
        raise InputError(f"{path} is no result of PINS; give the folder that --out named.")
    return stored


def load_result(place: str | os.PathLike[str]) -> Result:
    """The result in a folder that `out` named, or in a file of what `--json` printed."""
    return Result.from_dict(read_stored(place))


def load_provenance(place: str | os.PathLike[str]) -> dict[str, Any]:
    """The settings, versions, surface fingerprint and citations of a stored result."""
    stored = read_stored(place)
    Result.from_dict(stored)  # refuses another format
    if not isinstance(stored.get("provenance"), dict):
        raise InputError(f"{place} has no provenance; only --out stores that.")
    return stored["provenance"]  # type: ignore[no-any-return]


def foreseen_files(job: str, potential: Potential) -> list[str]:
    """The files that the writers know they will make, before there is a result."""
    names: list[str] = []
    for writer in installed().names("writer"):
        with suppress(Exception):  # it need not say, and a faulty one is named at the end
            names += resolve("writer", writer).names(job, potential)
    return names


def has_common_name(file: str) -> bool:
    """Whether its writer expects users to have a file of that name."""
    for writer in installed().names("writer"):
        with suppress(Exception):
            if file in resolve("writer", writer).common_names:
                return True
    return False


def written_files(result: Result, taken: Iterable[str]) -> tuple[dict[str, bytes], list[str]]:
    """The files of every writer, and a message for each writer that failed.

    An unfinished result has none: other programs' formats have no place for that warning.
    """
    found: dict[str, bytes] = {}
    faults, taken = [], set(taken)
    for writer in installed().names("writer") * result.finished:
        try:
            own = {name: x for name, x in resolve("writer", writer).files(result).items() if x}
            for name in own:
                if name in taken or not re.fullmatch(r"[^./\\][^/\\]*", name):
                    raise ValueError(f"{name!r} is taken, or is no plain file name")
                own[name] = own[name].encode() if isinstance(own[name], str) else bytes(own[name])
            found |= own
            taken |= found.keys()
        except Exception as error:
            package = installed().find("writer", writer).package
            cause = f"{type(error).__name__}: {error}"
            faults.append(f"The writer {writer!r} of {package} failed ({cause}).")
    return found, faults
