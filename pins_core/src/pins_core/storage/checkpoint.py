"""The checkpoint file: a zip archive, whose CRCs show any damage."""

import io
import json
import zipfile
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from pins_core.errors import InputError, StorageError
from pins_core.execution.state import RunState
from pins_core.storage import format_1
from pins_core.storage.codec import Unreadable, decode, encode

FORMAT = 2
CHECKPOINT, PREVIOUS = "checkpoint.zip", "checkpoint.previous.zip"


@dataclass(frozen=True)
class Header:
    """`run` is drawn anew whenever the goal changes; it ties a result to its checkpoint."""

    run: str
    command: str
    version: str
    settings: dict[str, Any]
    surface: dict[str, Any]


def checkpoint_bytes(header: Header, state: RunState) -> bytes:
    blob, packed = bytearray(), io.BytesIO()
    tree = encode(state, blob)
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("run.json", json.dumps({"format": FORMAT, **asdict(header)}, indent=1))
        archive.writestr("memory.json", json.dumps(tree, allow_nan=False, separators=(",", ":")))
        archive.writestr("arrays.bin", blob)
    return packed.getvalue()


def read_checkpoint(folder: Path, with_state: bool = True) -> tuple[Header, RunState]:
    path = folder / CHECKPOINT
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(
            f"There is no run to resume: cannot read {path} ({error.strerror}). "
            "Give the folder that --out named. If the run was killed as it started, start it again."
        ) from error
    try:
        with file, zipfile.ZipFile(file) as archive:
            stored = json.loads(archive.read("run.json"))
            if (version := stored.pop("format")) not in (1, FORMAT):
                raise InputError(
                    f"{path} has format {version!r}, and this PINS reads formats up to {FORMAT}; "
                    "upgrade PINS."
                )
            header, state = Header(**stored), RunState()
            if with_state:
                tree, blob = json.loads(archive.read("memory.json")), archive.read("arrays.bin")
                state = decode(tree, blob, format_1.upgrade if version == 1 else None)
            if not isinstance(state, RunState):
                raise ValueError("it holds no calculation")
            return header, state
    except (InputError, MemoryError):
        raise
    except Unreadable as error:
        raise InputError(
            f"{path} holds {error}. Resume it with the plugins that wrote it, and "
            f"PINS {header.version} or later."
        ) from error
    except Exception as error:  # zipfile has a dozen ways to say so
        cure = "Restore it from a copy, or start again with --overwrite."
        if (folder / PREVIOUS).exists():
            cure = f"Copy {folder / PREVIOUS} over it, and resume from there."
        raise StorageError(
            f"The checkpoint {path} is truncated or damaged ({error}). {cure}"
        ) from error
