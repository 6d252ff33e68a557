"""What can be told of Fortran, C and C++ from their text."""

import codecs
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

FIXED_FORM = (".f", ".for", ".f77", ".ftn")
FREE_FORM = (".f90", ".f95", ".f03", ".f08")
CPP = (".cpp", ".cc", ".cxx", ".c++")
SUFFIXES = (*FIXED_FORM, *FREE_FORM, ".c", *CPP)
_FLAGS = re.IGNORECASE | re.MULTILINE


@dataclass(frozen=True)
class Declaration:
    """`prefix` is what precedes the name, such as "real*8 function" or "void"."""

    prefix: str
    arguments: list[str]
    in_fortran: bool
    has_plain_types: bool = False  # as a C++ symbol gives them, with no typedef


class Source:
    """`text` holds one character for each byte, so that any code page passes through."""

    def __init__(self, path: Path) -> None:
        self.path, data = path, path.read_bytes()
        if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            data = data.decode("utf-16", errors="replace").encode()
        data = data.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")
        self.text = re.sub(r"\r\n?", "\n", data.decode("latin-1")) + "\n"
        self.language = {".c": "C", **dict.fromkeys(CPP, "C++")}.get(path.suffix.lower(), "Fortran")
        self.in_fortran = self.language == "Fortran"
        self.is_fixed_form = path.suffix.lower() in FIXED_FORM

    @cached_property
    def code(self) -> str:
        """Without comments; in Fortran, one statement to a line."""
        if not self.in_fortran:
            return re.sub(r"/\*.*?\*/|//[^\n]*", " ", self.text, flags=re.DOTALL)
        code = re.sub(r"!.*", "", self.text)
        if not self.is_fixed_form:
            return re.sub(r"&\s*\n\s*&?", "", code).replace(";", "\n")
        code = re.sub(r"^[c*d].*\n|(?<=^.{72})[ \w]{1,8}$", "", code, flags=_FLAGS)
        return re.sub(r"\s*\n(?: {5}[^\s0]|\t[1-9])", "", code)

    def overlong_line(self) -> int | None:
        """The number of the first line of fixed form that has code past column 72."""
        for number, line in enumerate(self.text.split("\n") * self.is_fixed_form, start=1):
            code = re.sub(r"^[\d ]{0,5}\t[1-9]?", " " * 6, line).partition("!")[0]
            if code[:1] not in "cC*#" and code[72:].strip():
                return number
        return None

    def declaration(self, name: str) -> Declaration | None:
        name = re.escape(name)
        if self.in_fortran:
            head = r"^[ \t]*(?!end)((?:\w[\w \t*=()]*?)?(?:subroutine|function|entry))"
            code = re.sub(r"(?s)^\s*interface\b.*?^\s*end\s*interface", "", self.code, flags=_FLAGS)
            match = re.search(rf"{head}[ \t]+{name}\b[ \t]*(?:\(([^)]*)\))?", code, _FLAGS)
        else:
            code = re.sub(r'extern\s*"C"\s*{?|^[ \t]*#.*', "", self.code, flags=re.MULTILINE)
            head, tail = r"^[ \t]*(\w[\w\s]*?)\s+", r"\s*(?:noexcept\s*)?{"
            match = re.search(rf"{head}{name}\s*\(([^(){{}};]*)\){tail}", code, re.MULTILINE)
        if not match:
            return None
        arguments = [" ".join(text.split()) for text in (match[2] or "").split(",")]
        arguments = [text for text in arguments if text not in ("", "void")]
        return Declaration(" ".join(match[1].lower().split()), arguments, self.in_fortran)

    def modules(self, statement: str) -> set[str]:
        """The names in its `module` or `use` statements."""
        pattern = rf"^[ \t]*{statement}(?:[ \t]*::[ \t]*|[ \t]+)(\w+)"
        return {name.lower() for name in re.findall(pattern, self.code, _FLAGS)} - {"procedure"}


def in_build_order(sources: Sequence[Source]) -> list[Source]:
    """Each module before the files that use it."""
    homes = {name: source for source in sources for name in source.modules("module")}
    needs = {
        source: [homes[name] for name in source.modules("use") if homes.get(name, source) != source]
        for source in sources
    }
    with suppress(CycleError):
        return list(TopologicalSorter(needs).static_order())
    return list(sources)
