"""A working directory for each process, with copies of the files that its calculator may read."""

import os
import shutil
import tempfile
import weakref
from collections import deque
from contextlib import suppress
from pathlib import Path

# A folder of inputs fits within these; a home folder must not be copied for every worker.
MAX_ENTRIES, MAX_BYTES = 500, 32 * 2**20


class Scratch:
    """Holds the workplaces of a process and of its forks, which are killed and cannot tidy up."""

    def __init__(self) -> None:
        self.root = Path(tempfile.mkdtemp(prefix="pins-ase-")).resolve()
        weakref.finalize(self, _remove, self.root, os.getpid())


def _remove(root: Path, owner: int) -> None:
    if os.getpid() == owner:
        shutil.rmtree(root, ignore_errors=True)


class Workplace:
    """`folder` stands in for `home`. Its files are copies, so that writing harms no original."""

    def __init__(self, scratch: Scratch, home: Path) -> None:
        self._scratch = scratch
        self._top = Path(tempfile.mkdtemp(prefix=f"{os.getpid()}-", dir=scratch.root))
        self._given: dict[Path, int] = {}
        self.folder = self._copy_of(home, "home")

    def stand_in(self, directory: str | os.PathLike[str]) -> Path | None:
        """For a calculator's `directory`, unless that lies in this workplace already."""
        original = (self.folder / directory).resolve()
        return None if original.is_relative_to(self._top) else self._copy_of(original, "directory")

    def _copy_of(self, original: Path, role: str) -> Path:
        copy = self._top / role / (original.name or "root")
        self._mirror(original, copy)
        for neighbour in _entries(original.parent)[:MAX_ENTRIES]:  # for paths such as ../basis
            with suppress(OSError):
                (copy.parent / neighbour.name).symlink_to(neighbour)
        self._given = self._files()
        return copy

    def keep(self) -> Path | None:
        """A lasting copy of what the calculator has written, if anything."""
        written = [path for path, time in self._files().items() if self._given.get(path) != time]
        if not written:
            return None
        kept = Path(tempfile.mkdtemp(prefix="pins-ase-failed-"))
        common = os.path.commonpath([path.parent for path in written])
        for path in written:
            (target := kept / path.relative_to(common)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy2(path, target)
        return kept

    def _files(self) -> dict[Path, int]:
        paths = (Path(home, name) for home, _, names in os.walk(self._top) for name in names)
        return {path: path.lstat().st_mtime_ns for path in paths if not path.is_symlink()}

    def _mirror(self, original: Path, copy: Path) -> None:
        """The nearest and smallest files are copied. The rest, and hidden folders, are linked."""
        folders, n_entries, n_bytes = deque([(original, copy)]), 0, 0
        while folders:
            source, target = folders.popleft()
            if target != copy and n_entries >= MAX_ENTRIES:
                target.symlink_to(source)
                continue
            target.mkdir(parents=True)
            for path in sorted(_entries(source), key=_size):
                n_entries += 1
                if os.path.isdir(path) and not (path.is_symlink() or path.name.startswith(".")):
                    if path.resolve() != self._scratch.root:
                        folders.append((path, target / path.name))
                    continue
                fits = n_entries <= MAX_ENTRIES and n_bytes + _size(path) <= MAX_BYTES
                if fits and os.path.isfile(path) and os.access(path, os.R_OK):
                    n_bytes += _size(path)
                    with suppress(FileNotFoundError):  # another program has just deleted it
                        shutil.copy2(path, target / path.name)
                else:
                    (target / path.name).symlink_to(path)


def _entries(folder: Path) -> list[Path]:
    with suppress(OSError):
        return sorted(folder.iterdir())
    return []


def _size(path: Path) -> int:
    with suppress(OSError):
        return path.stat().st_size
    return 0
