"""The checkpoint file: a zip archive, whose CRCs show any damage."""

import hashlib
import io
import json
import os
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
DIGEST = "memory.sha256"  # an edit keeps the CRCs right; the first release wrote none
MOST_PACKED = 100  # times the archive's size for a member, should someone have compressed it


@dataclass(frozen=True)
class Header:
    """`run` is drawn anew whenever the goal changes; it ties a result to its checkpoint."""

    run: str
    command: str
    version: str
    settings: dict[str, Any]
    surface: dict[str, Any]


def _header(stored: dict[str, Any]) -> Header:
    header = Header(**stored)
    if list(map(type, vars(header).values())) != [str, str, str, dict, dict]:
        raise ValueError("run.json has an entry of the wrong type")
    for name, value in header.settings.items():
        if name == "out" or (isinstance(value, dict) and not _describes_a_choice(value)):
            raise ValueError(f"run.json has a wrong setting {name}")
    return header


def _describes_a_choice(stored: dict[str, Any]) -> bool:
    """An object by its class, or a file by two paths."""
    is_text = all(isinstance(value, str) for value in stored.values())
    return is_text and set(stored) in ({"object"}, {"file", "from_folder"})


def _digest(memory: bytes, blob: bytes | bytearray) -> bytes:
    total = hashlib.sha256(memory)
    total.update(blob)
    return total.hexdigest().encode()


def _state(archive: zipfile.ZipFile, version: int) -> RunState:
    memory, blob = archive.read("memory.json"), archive.read("arrays.bin")
    state = decode(json.loads(memory), blob, format_1.upgrade if version == 1 else None)
    if not isinstance(state, RunState):
        raise ValueError("it holds no calculation")
    if DIGEST in archive.namelist() and archive.read(DIGEST) != _digest(memory, blob):
        raise ValueError("its samples were changed after it was written")
    return state


def checkpoint_bytes(header: Header, state: RunState) -> bytes:
    blob, packed = bytearray(), io.BytesIO()
    memory = json.dumps(encode(state, blob), allow_nan=False, separators=(",", ":")).encode()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("run.json", json.dumps({"format": FORMAT, **asdict(header)}, indent=1))
        archive.writestr("memory.json", memory)
        archive.writestr("arrays.bin", blob)
        archive.writestr(DIGEST, _digest(memory, blob))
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
            largest = MOST_PACKED * os.fstat(file.fileno()).st_size
            if any(max(each.file_size, each.compress_size) > largest for each in archive.filelist):
                raise ValueError("a member is larger than it can be")
            stored = json.loads(archive.read("run.json"))
            if (version := stored.pop("format")) not in (1, FORMAT):
                raise InputError(
                    f"{path} has format {version!r}, and this PINS reads formats up to {FORMAT}; "
                    "upgrade PINS."
                )
            header = _header(stored)
            return header, _state(archive, version) if with_state else RunState()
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
