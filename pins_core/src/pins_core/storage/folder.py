"""Writes files whole or not at all, and lets one run at a time into a folder."""

import errno
import os
import re
import socket
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from pins_core.errors import InputError, StorageError

LOCK = ".lock"
LOCK_PATIENCE = 1.0  # seconds; a process that was just killed holds its lock a moment longer

# The system's locks belong to a process, so they cannot tell its threads apart.
_held: dict[Path, object] = {}


def replace_files(folder: Path, contents: Mapping[str, bytes]) -> None:
    """Put all on the disk first, so that a full one changes nothing; then rename them in order."""
    drafts = {name: folder / f".{name}.part" for name in contents}
    try:
        for name, draft in drafts.items():
            with draft.open("wb") as file:
                file.write(contents[name])
                file.flush()
                os.fsync(file.fileno())
        for name, draft in drafts.items():
            draft.replace(folder / name)
    except OSError as error:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()
        full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        raise StorageError(
            f"Cannot write {folder / name}: {error.strerror}. What was stored before is intact. "
            + ("Free some disk space or quota." if full else "Check the folder.")
        ) from error
    with suppress(OSError):  # not every file system can sync a folder
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def locked(folder: Path, notify: Callable[[str], None]) -> Iterator[None]:
    """Create `folder` and hold it. The system drops the lock with the process, however it ends."""
    key, token = folder.resolve(), object()
    if _held.setdefault(key, token) is not token:
        raise InputError(_in_use(folder, "this process"))
    try:
        descriptor = _open_lock(folder)
        try:
            _acquire(folder, descriptor, notify)
            yield
        finally:
            os.close(descriptor)
    finally:
        del _held[key]


def _open_lock(folder: Path) -> int:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        return os.open(folder / LOCK, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"Cannot write into {folder}: {reason}. Use another folder.") from error


def _acquire(folder: Path, descriptor: int, notify: Callable[[str], None]) -> None:
    deadline = time.monotonic() + LOCK_PATIENCE
    while True:
        try:
            os.lockf(descriptor, os.F_TLOCK, 0)
            break
        except (BlockingIOError, PermissionError):
            if time.monotonic() > deadline:
                holder = os.pread(descriptor, 200, 0).decode(errors="replace").strip()
                raise InputError(_in_use(folder, holder or "another process")) from None
            time.sleep(0.05)
        except (OSError, AttributeError):
            notify(f"The file system of {folder} has no locks; see that no other run uses it.")
            return
    with suppress(OSError):
        if re.fullmatch(rb"(process \d+ on .*\n)?", os.pread(descriptor, 400, 0)):  # not a user's
            os.ftruncate(descriptor, 0)
            os.pwrite(descriptor, f"process {os.getpid()} on {socket.gethostname()}\n".encode(), 0)


def _in_use(folder: Path, holder: str) -> str:
    return f"{folder} is in use by another run ({holder}). Wait for it, or use another folder."
