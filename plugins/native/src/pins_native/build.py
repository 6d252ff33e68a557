"""Compiles sources into a shared library."""

import os
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pins_core import InputError
from pins_native.sources import Source, in_build_order
from pins_native.toolchain import Compiler, cached

GNU_FORTRAN = ("-std=legacy", "-ffree-line-length-none")
COMMON = ("-O2", "-fPIC", "-w")
_WIDTHS = ("-ffixed-line-length-72", "-ffixed-line-length-none")


def anchored(flags: Sequence[str], folder: Path) -> list[str]:
    """With paths that start from `folder` made absolute."""
    joined: list[str] = []
    for flag in flags:
        joined.append(joined.pop() + flag if joined[-1:] in (["-I"], ["-L"]) else flag)
    return [
        f"{flag[:2]}{folder / flag[2:]}"
        if flag[:2] in ("-I", "-L")
        else str(folder / flag)
        if os.path.isfile(folder / flag)
        else flag
        for flag in joined
    ]


@dataclass(frozen=True)
class Build:
    """`included` are all further files whose content may reach the library."""

    sources: Sequence[Source]
    libraries: Sequence[Path]
    flags: Sequence[str]
    included: Sequence[Path]

    def library(self, adapter: str = "") -> Path:
        """`adapter` is Fortran of our own, which may use the modules of the sources."""
        compilers = {
            source.language: Compiler.of(source.language, source.path.name)
            for source in self.sources
        }
        linked = [*self.libraries, *(Path(flag) for flag in self.flags if os.path.isfile(flag))]
        inputs = [
            [compiler.identity for compiler in compilers.values()],
            [(source.path.name, source.text) for source in self.sources],
            [(path.name, path.read_bytes()) for path in (*self.included, *linked)],
            (self.flags, self.libraries, adapter, Path(__file__).read_bytes()),
        ]
        return cached(inputs, lambda folder: self._build(compilers, adapter, folder))

    def _build(self, compilers: dict[str, Compiler], adapter: str, folder: Path) -> Path:
        # In an empty folder, where no stale .mod file of the author's comes before the new one.
        objects = []
        for number, source in enumerate(in_build_order(self.sources)):
            objects.append(f"{number}.o")
            self._compile(compilers[source.language], source, objects[-1], folder)
        linker = compilers.get("Fortran") or compilers.get("C++") or compilers["C"]
        if adapter:
            objects.append("pins_adapter.f90")
            (folder / objects[-1]).write_text(adapter)
        if {"Fortran", "C++"} <= compilers.keys():  # Fortran's linker knows only its own runtime
            objects.append("-lc++" if sys.platform == "darwin" else "-lstdc++")
        searched = [path.parent for path in self.libraries]
        searched += [Path(flag[2:]) for flag in self.flags if flag.startswith("-L")]
        arguments = [*COMMON, *linker.flags, "-shared", *objects]
        arguments += [*map(str, self.libraries), *self.flags]
        arguments += [word for path in searched for word in ("-Xlinker", f"-rpath={path}")]
        cure = "Check source and flags, and that the routine's arguments follow the convention."
        linker.require([*arguments, "-lm", "-o", "surface.so"], folder, "link the routine", cure)
        return folder / "surface.so"

    def _needs_fresh_locals(self, source: Source) -> bool:
        """Allocatable arrays and derived types are reset at each call, unless they are saved."""
        names = re.findall(r"""include\s*["']([^"']+)""", source.text, re.IGNORECASE)
        parts = [
            Source(path) for path in self.included if path.name in map(os.path.basename, names)
        ]
        pattern = r"\ballocatable\b|\b(type|class)\s*\("
        return any(re.search(pattern, part.code, re.IGNORECASE) for part in [source, *parts])

    def _compile(self, compiler: Compiler, source: Source, target: str, folder: Path) -> None:
        # In the spellings that compilers know.
        suffix = {"C": ".c", "C++": ".cpp"}.get(source.language, source.path.suffix)
        if source.is_fixed_form:
            suffix = ".F" if suffix.isupper() else ".f"
        name = re.sub(r"[^\w.]", "_", source.path.stem) + suffix
        (folder / name).write_text(source.text, encoding="latin-1")
        is_gnu = source.in_fortran and compiler.is_gnu
        flags = [*COMMON, *GNU_FORTRAN * is_gnu, *compiler.flags, *self.flags]
        # Old routines rely on local variables that start at zero and keep their values.
        is_reentrant = {"-fautomatic", "-frecursive", "-fopenmp"} & set(flags)
        if is_gnu and not (is_reentrant or self._needs_fresh_locals(source)):
            flags.append("-fno-automatic")
        if is_gnu and re.search(r"^#\s*(if|include|define)", source.text, re.MULTILINE):
            flags.append("-cpp")
        homes = [source.path.parent, *(path.parent for path in (*self.included, *self.libraries))]
        flags += [f"-I{home}" for home in dict.fromkeys(homes)]
        if is_gnu and not any("-ffixed-line" in flag or "-ffree-form" in flag for flag in flags):
            flags += _width(compiler, source, [*flags, name], folder)
        cure = "Mend it, or add the options that it needs, as in: flags = "
        cure += '["-ffree-form"]' if source.is_fixed_form else '["-ffixed-form"]'
        if not source.in_fortran:
            cure = "Mend it, or add the options that it needs to flags."
        action = f"compile {source.path.name}"
        compiler.require([*flags, "-c", name, "-o", target], folder, action, cure)


def _width(compiler: Compiler, source: Source, arguments: list[str], folder: Path) -> list[str]:
    """Past column 72 stands either a card's number or code, and a wrong guess cuts off digits."""
    if (number := source.overlong_line()) is None:
        return []
    valid = [
        flag
        for flag in _WIDTHS
        if not compiler.run([flag, "-fsyntax-only", *arguments], folder).returncode
    ]
    if len(valid) == 2:
        raise InputError(
            f"Line {number} of {source.path.name} runs past column 72, and the file compiles both "
            f'with and without such text. If it is code, write: flags = ["{_WIDTHS[1]}"]. '
            f'If it is to be ignored, write: flags = ["{_WIDTHS[0]}"]'
        )
    return valid
