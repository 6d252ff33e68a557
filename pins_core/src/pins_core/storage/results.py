"""Reads result.json."""

import json
import os
from pathlib import Path
from typing import Any

from pins_core.errors import InputError
from pins_core.pipeline.result import Result
from pins_core.storage.checkpoint import CHECKPOINT
from pins_core.textfile import read_text

RESULT = "result.json"


def read_stored(place: str | os.PathLike[str]) -> dict[str, Any]:
    path = Path(place) / RESULT if os.path.isdir(place) else Path(place)
    if not path.exists() and path.with_name(CHECKPOINT).exists():
        raise InputError(f"{path.parent} holds no result yet; finish the run with `pins resume`.")
    try:
        stored = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path} is damaged, or is no result ({error}); `pins resume` writes it again."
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
