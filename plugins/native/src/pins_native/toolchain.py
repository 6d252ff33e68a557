"""Finds the user's compilers, and keeps what they build."""

import fcntl
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pins_core import InputError, cache_directory

_LANGUAGES = {
    "Fortran": ("FC", "FFLAGS", ("gfortran", "ifx", "ifort", "flang-new", "flang")),
    "C": ("CC", "CFLAGS", ("cc", "gcc", "clang")),
    "C++": ("CXX", "CXXFLAGS", ("g++", "c++", "clang++")),
}


def split_flags(text: str, origin: str) -> list[str]:
    try:
        return shlex.split(text)
    except ValueError as error:
        raise InputError(f"{origin} has an open quote: {text}. Close it.") from error


@dataclass(frozen=True)
class Compiler:
    command: tuple[str, ...]
    flags: tuple[str, ...]

    @classmethod
    def of(cls, language: str, purpose: str) -> "Compiler":
        variable, flags_variable, usual = _LANGUAGES[language]
        chosen = split_flags(os.environ.get(variable, ""), variable)
        flags = split_flags(os.environ.get(flags_variable, ""), flags_variable)
        for name in chosen[:1] or usual:
            if path := shutil.which(name):
                return cls((os.path.abspath(path), *chosen[1:]), tuple(flags))
        tried = f"{variable} names {chosen[0]!r}" if chosen else f"tried {', '.join(usual)}"
        raise InputError(
            f"No {language} compiler was found for {purpose} ({tried}). Install "
            f"{'gcc' if language == 'C' else usual[0]}, or set {variable} to your compiler."
        )

    @property
    def identity(self) -> str:
        """Changes with an upgrade."""
        status = os.stat(self.command[0])
        return f"{self} {os.path.realpath(self.command[0])} {status.st_size} {status.st_mtime}"

    @property
    def is_gnu(self) -> bool:
        return "GNU" in self.run(["--version"]).stdout

    def run(
        self, arguments: Sequence[str | Path], folder: Path | None = None
    ) -> subprocess.CompletedProcess[str]:
        try:
            return subprocess.run(
                [*self.command, *arguments],
                cwd=folder,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                errors="replace",
            )
        except OSError as error:
            raise InputError(
                f"Cannot run the compiler {self.command[0]}: {error.strerror}. Set FC, CC or CXX "
                "to one that works."
            ) from error

    def require(
        self, arguments: Sequence[str | Path], folder: Path, action: str, cure: str
    ) -> None:
        done = self.run(arguments, folder)
        if done.returncode:
            lines = [line.rstrip()[:200] for line in done.stdout.splitlines() if line.strip()]
            report = "\n".join(lines[:16] + ["..."] * (len(lines) > 16))
            raise InputError(f"{Path(self.command[0]).name} could not {action}. {cure}\n{report}")


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _intact(folder: Path) -> Path | None:
    """A product is named by its checksum, so that a damaged one is built again."""
    for path in sorted(folder.glob("*.bin")):
        with suppress(OSError):
            if _checksum(path) == path.stem:
                return path
    return None


def cached(inputs: Iterable[object], build: Callable[[Path], Path]) -> Path:
    """The file that `build` makes in an empty folder, once for the same `inputs`."""
    key = repr([platform.machine(), platform.libc_ver(), *inputs]).encode()
    folder = cache_directory() / "native" / hashlib.sha256(key).hexdigest()[:32]
    if product := _intact(folder):
        return product
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / "lock").open("w") as lock:
            # The lock only saves work. Where a file system has none, the renaming keeps it safe.
            with suppress(OSError):
                fcntl.flock(lock, fcntl.LOCK_EX)
            if product := _intact(folder):
                return product
            with tempfile.TemporaryDirectory(dir=folder, ignore_cleanup_errors=True) as scratch:
                built = build(Path(scratch))
                return built.replace(folder / f"{_checksum(built)}.bin")
    except OSError as error:
        raise InputError(
            f"Cannot build in {folder}: {error.strerror}. Set PINS_CACHE_DIR to a folder with room."
        ) from error


def host_program() -> Path:
    compiler = Compiler.of("C", "the loop over geometries")
    source = Path(__file__).with_name("host.c")

    def build(folder: Path) -> Path:
        arguments = ["-O3", "-fno-math-errno", "-pthread", str(source), "-o", "host", "-ldl", "-lm"]
        cure = "Install the C library's headers, or set CC to a compiler that works."
        compiler.require(arguments, folder, "compile the loop over geometries", cure)
        return folder / "host"

    return cached([compiler.identity, source.read_bytes()], build)
