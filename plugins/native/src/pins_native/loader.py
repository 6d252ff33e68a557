"""Surface files whose routine is Fortran, C, C++ or a shared library."""

import os
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from pins_core import InputError, Potential, SurfaceFile
from pins_core.testing import sample_geometries
from pins_native import conventions, probes
from pins_native.build import Build, anchored
from pins_native.dvr3d import N_WEIGHTS, Dvr3d
from pins_native.host import Array, Launch, Routine
from pins_native.sources import SUFFIXES, Declaration, Source
from pins_native.symbols import Symbols, split_module
from pins_native.toolchain import host_program, split_flags

USRICM = 936  # bytes in the standard block
_NOT_DATA = (*SUFFIXES, ".h", ".hpp", ".hh", ".hxx", ".inc", ".fi", ".fh")


class NativeLoader:
    keys = ("library", "flags", "directory", "transpose", "vertex", "coordinates")

    def accepts(self, file: SurfaceFile) -> bool:
        sources = file.names("source")
        is_native = all(name.lower().endswith(SUFFIXES) for name in sources)
        return is_native and bool(sources or file.names("library"))

    def load(self, file: SurfaceFile) -> Potential:
        return _Loading(file).potential()


class _Loading:
    """Reads the file, then builds the library and finds the routine in it."""

    def __init__(self, file: SurfaceFile) -> None:
        self.file, convention = file, conventions.convention_of(file)
        self.name = file.table.get("function") or convention.function or file.require("function")
        self.is_transposed = file.table.get("transpose", False)
        if not isinstance(self.is_transposed, bool):
            raise InputError("transpose is true or false. Write: transpose = true")
        self.sources = [Source(path) for path in dict.fromkeys(file.files("source"))]
        libraries, flags = file.files("library"), _flags(file)
        self.folder = _working_folder(file)
        included = file.mentioned([Path(flag[2:]) for flag in flags if flag.startswith("-I")])
        depends_on = [*libraries, *included, *file.mentioned([self.folder])]
        self.described = file.potential(np.empty_like, depends_on, thread_safe=True)
        if file.convention == "dvr3d":
            self.vertex, self.vertex_is_guess = conventions.dvr3d_vertex(file, self.described)
        if len(libraries) > 1 and not self.sources:
            raise InputError(f'Without a source, name one library: library = "{libraries[0].name}"')
        self.build = Build(self.sources, libraries, flags, included)
        self.library = self.build.library() if self.sources else libraries[0]
        self.origin = ", ".join(file.names("source") or file.names("library"))
        self.symbols = Symbols(self.library, self.origin)
        self.function = self.symbols.routine("function", self.name)
        self.gradient = self._gradient(file.table["gradient"]) if "gradient" in file.table else None
        self.call = self._call()
        self.init = self._init(file.table.get("init", convention.init))

    def _declaration(self, symbol: str) -> Declaration | None:
        if symbol in self.symbols.cpp:
            return self._cpp_declaration(*self.symbols.cpp[symbol])
        found = [source.declaration(split_module(symbol)[1]) for source in self.sources]
        in_fortran = symbol != split_module(symbol)[1]
        found = [each for each in found if each and (each.in_fortran or not in_fortran)]
        namesakes = [
            s for s in self.symbols.routines if split_module(s)[1] == split_module(symbol)[1]
        ]
        return found[0] if len(found) == len(namesakes) == 1 else None

    def _cpp_declaration(self, name: str, types: str) -> Declaration:
        """The symbol tells the arguments, but neither the result nor a method from a function."""
        *scopes, bare = name.split("::")
        parts = [*self.sources, *map(Source, self.build.included)]
        text = "\n".join(part.text for part in parts)
        if scopes and not re.search(rf"\bnamespace\s+(\w+::)*{scopes[-1]}\b", text):
            raise InputError(
                f"{name} may be a method of a class, which PINS cannot call. Add a function that "
                'calls it, as in extern "C" double wrapped(const double *xyz), and name that.'
            )
        arguments = re.split(r", (?![^<]*>)", types) if types else []
        found = [each for source in self.sources if (each := source.declaration(bare))]
        prefix = found[0].prefix if found else "double" if len(arguments) == 1 else "void"
        return Declaration(prefix, arguments, in_fortran=False, has_plain_types=True)

    def _call(self) -> str:
        """The loop of host.c that suits the routine."""
        convention, n_atoms = self.file.convention, len(self.described.atoms)
        declared, (module, name) = self._declaration(self.function), split_module(self.function)
        if self.function in self.symbols.cpp:
            module, name = "", self.symbols.cpp[self.function][0]
        is_function = conventions.returns_energy(declared) if declared else name == self.function
        if module and self.sources and convention == "cartesian":
            if declared:  # the compiler will check the types
                untyped = replace(
                    declared, prefix="double precision " * is_function + declared.prefix
                )
                conventions.check_declaration(name, untyped, convention, n_atoms)
            adapter = conventions.adapter(module, name, is_function, self._shape)
            self.library = self.build.library(adapter)
            self.function = Symbols(self.library, self.origin).routine("function", "pins_adapter")
            return "subroutine"
        if declared:
            conventions.check_declaration(name, declared, convention, n_atoms)
        if convention != "cartesian":
            return convention
        return "function" if is_function else "subroutine"

    @property
    def _shape(self) -> tuple[int, int]:
        n_atoms = len(self.described.atoms)
        return (n_atoms, 3) if self.is_transposed else (3, n_atoms)

    def _gradient(self, stated: str) -> tuple[Path, str]:
        """Its library and its symbol."""
        symbol = self.symbols.routine("gradient", stated)
        if declared := self._declaration(symbol):
            conventions.check_gradient(stated, declared, len(self.described.atoms))
        module, name = split_module(symbol)
        if not (module and self.sources) or symbol in self.symbols.cpp:
            return self.library, symbol
        library = self.build.library(conventions.adapter(module, name, False, self._shape, True))
        return library, Symbols(library, self.origin).routine("gradient", "pins_adapter")

    def _gradient_routine(self, energy: Routine) -> Routine:
        assert self.gradient is not None
        (library, symbol), (_, _, init, _, *rest) = self.gradient, energy.launch.arguments
        arguments = (str(library), symbol, init, "gradient", *rest)
        launch = replace(energy.launch, arguments=arguments, is_gradient=True)
        routine = Routine(launch, energy.n_atoms, energy.primer)
        routine.greets = False
        return routine

    def _init(self, name: str) -> str:
        if not name:
            return ""
        symbol = self.symbols.routine("init", name)
        if (declared := self._declaration(symbol)) and declared.arguments:
            raise InputError(
                f"init is called without arguments, but {name} takes "
                f"({', '.join(declared.arguments)}). Add a routine that passes them, and name that."
            )
        return symbol

    def _blocks(self, numbers: Sequence[float]) -> tuple[str, ...]:
        """The symbols of the input and the output block, then the numbers of the convention."""
        if self.call == "potlib":
            blocks = self.symbols.block("usricm"), self.symbols.block("usrocm")
            if not all(blocks) or 0 < self.symbols.sizes[blocks[0]] < 8 * 3 * probes.POTLIB_ATOMS:
                raise InputError(
                    f"{self.origin} lacks POTLIB's COMMON /USRICM/ CART(25,3) or /USROCM/. Wrap "
                    'it as subroutine f(xyz, v), and write: convention = "cartesian"'
                )
            return blocks
        if self.call != "dvr3d":
            return "", ""
        block = self.symbols.block("mass")
        size = self.symbols.sizes.get(block) or 64  # older routines have no XMASSR
        return block, "", *map(repr, numbers[: N_WEIGHTS + size // 8])

    def _routine(self, primer: Array, numbers: Sequence[float] = ()) -> Routine:
        rows = "axes" if self.is_transposed else "atoms"
        arguments = (str(self.library), self.function, self.init, self.call, rows)
        launch = Launch(self.name, host_program(), arguments + self._blocks(numbers), self.folder)
        return Routine(launch, len(self.described.atoms), primer)

    def potential(self) -> Potential:
        described, xyz = self.described, sample_geometries(self.described)
        if self.call == "dvr3d":
            return self._dvr3d_potential(xyz)
        routine = self._routine(xyz[:1])
        if len(xyz):
            self._probe(routine, xyz)
        if self.call == "potlib" and self.symbols.sizes[self.symbols.block("usricm")] == USRICM:
            # Many compute a gradient unless NDER, the block's last integer, is 0; a few insist.
            arguments = (*routine.launch.arguments, str(USRICM // 4 - 1))
            lean = Routine(replace(routine.launch, arguments=arguments), routine.n_atoms, xyz[:1])
            lean.greets = False
            routine = lean if len(xyz) and probes.agrees(lean, routine, xyz) else routine
        gradient = self._gradient_routine(routine) if self.gradient else None
        return replace(described, energy=routine, gradient=gradient)

    def _dvr3d_potential(self, xyz: Array) -> Potential:
        stated, has_block = conventions.dvr3d_coordinates(self.file), self.symbols.block("mass")
        family = Dvr3d(self.described, partial(self._routine, xyz[:1]), xyz, bool(has_block))
        routine, is_sure = family.routine(stated or "bond", self.vertex), False
        if len(xyz):
            self._probe(routine, xyz)
            ends = {a.element for k, a in enumerate(self.described.nuclides) if k != self.vertex}
            is_sure = len(ends) == 1 and probes.has_like_ends(routine, self.vertex, xyz)
            if self.vertex_is_guess and not is_sure:
                raise conventions.unknown_vertex(self.described)
        return family.potential(routine, stated, self.vertex, is_sure)

    def _probe(self, routine: Routine, xyz: Array) -> None:
        probes.require_result(routine, xyz, self.file.convention)
        if self.call != "dvr3d" and not self.is_transposed:
            probes.require_atoms(routine, self.described, xyz)
        if self.file.convention == "cartesian":
            probes.require_layout(routine, xyz, self.is_transposed)


def _flags(file: SurfaceFile) -> list[str]:
    flags = [word for text in file.names("flags") for word in split_flags(text, "flags")]
    return anchored(flags, file.path.parent)


def _working_folder(file: SurfaceFile) -> Path:
    """Where the routine runs: beside the data files that it names, or else beside its code."""
    for name in file.names("directory")[:1]:
        if not (folder := file.path.parent / name).is_dir():
            raise InputError(f"directory names {name!r}, but there is no folder {folder}.")
        return folder
    homes = [path.parent for path in (*file.files("source"), *file.files("library"), file.path)]
    data = [
        p for p in (*file.files("data"), *file.mentioned()) if p.suffix.lower() not in _NOT_DATA
    ]
    for path in data:
        holders = [home for home in homes if path.resolve().is_relative_to(home.resolve())]
        if holders:
            return max(holders, key=lambda home: len(os.fspath(home.resolve())))
    return homes[0]
