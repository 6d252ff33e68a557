"""A surface file as loaders see it, with the files on which it depends and a hash of them."""

import hashlib
import json
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any, Protocol

from pins_builtin.surfaces import schema
from pins_builtin.surfaces.scope import Scope
from pins_core import InputError, Potential, units
from pins_core.api import Array, nuclide

_QUOTED = re.compile(rb"""(?=["']([^"'\x00-\x1f]{1,200})["'])""")  # longer text is no file's name
_IMPORTED = re.compile(rb"^[ \t]*(?:from[ \t]+([\w.]+)[ \t]+)?import[ \t]+([\w., ]*)", re.MULTILINE)
_CODE = {".py", ".c", ".h", ".inc", ".fi", ".fh", ".f", ".for", ".f77", ".f90", ".f95"}
_CODE |= {".cpp", ".cc", ".cxx", ".c++", ".hpp", ".hh", ".hxx"}
_OUTPUT = {".log", ".out", ".tmp"}  # a routine's own writing must not change its fingerprint
MAX_SHOWN = 8  # files in a message, which should stay a line or two


@dataclass(frozen=True)
class SurfaceFile:
    """`table` holds the file's keys, in lower case. The common ones have the right types."""

    path: Path
    table: Mapping[str, Any]

    def require(self, key: str) -> Any:
        """The value of a common key, such as `function`."""
        if key not in self.table:
            raise schema.missing(key)
        return self.table[key]

    def names(self, key: str) -> list[str]:
        """The value of `key` as a list of texts, however many it holds."""
        value = self.table.get(key, [])
        names = value if isinstance(value, list) else [value]
        if not all(isinstance(name, str) and "\0" not in name for name in names):
            raise InputError(f'{key} must be text or a list of texts, as in: {key} = "..."')
        return names

    def files(self, key: str) -> list[Path]:
        """The existing files that `key` names, relative to the surface file."""
        return [self._find(key, name) for name in self.names(key)]

    def _find(self, key: str, name: str) -> Path:
        path = self.path.parent / os.path.expanduser(name.replace("\\", "/"))
        if not os.path.isfile(path):
            alike = [each.name for each in self.path.parent.glob("*") if each.suffix == path.suffix]
            shown = ", ".join(sorted(alike)[:MAX_SHOWN]) or "none such"
            raise InputError(
                f"{key} names {name!r}, but there is no file {path}. Paths start from the folder "
                f"of the surface file, which holds {shown}."
            )
        return path

    @property
    def convention(self) -> str:
        return str(self.table.get("convention", "cartesian")).strip().lower()

    def mentioned(self, folders: Sequence[Path] = ()) -> list[Path]:
        """The files that the sources include, import or name in quotes, here or in `folders`."""
        sources = list(dict.fromkeys(source.resolve() for source in self.files("source")))
        found, folders = list(sources), [*(p.parent for p in sources), self.path.parent, *folders]
        for path in found:  # the list grows on the way, since those files may name others
            if path not in sources and path.suffix.lower() not in _CODE:
                continue
            places = dict.fromkeys([path.parent, *folders])
            for name, folder in product(dict.fromkeys(_names(path)), places):
                if os.path.isfile(folder / name) and os.access(folder / name, os.R_OK):
                    named = (folder / name).resolve()
                    if named not in found and named.suffix not in _OUTPUT:
                        found.append(named)
        return found[len(sources) :]

    def import_sources(self) -> Scope:
        """Import the Python sources, if any, and call `init`."""
        version = digest(None, [*self.files("source"), *self.files("data"), *self.mentioned()])
        scope = Scope(self.files("source"), self.path.parent, version)
        if init := self.table.get("init"):
            with scope.entered(), scope.explaining(f"{init}()"):
                scope.find("init", init)()
        return scope

    def potential(
        self, energy: Callable[[Array], Array], depends_on: Sequence[Path] = (), **fields: Any
    ) -> Potential:
        """The file's `Potential` with this `energy`. `fields` fill in what the file leaves out.

        The fingerprint covers the keys, the sources, the data files and `depends_on`.
        """
        stated = {key: self.table[key] for key in schema.POTENTIAL_KEYS if key in self.table}
        if "multiplicity" in self.table and "electronic_levels" not in stated:
            stated.setdefault("electronic_degeneracy", self.table["multiplicity"])
        fields = {"name": self.path.stem, **fields, **stated}
        for key in ("atoms", "length_unit", "energy_unit"):
            if key not in fields:
                raise schema.missing(key)
        _check_units(fields)
        _check_counts(fields)
        keys = {key: value for key, value in self.table.items() if key not in ("name", "citation")}
        files = [*self.files("source"), *self.files("data"), *self.mentioned(), *depends_on]
        return Potential(
            energy=energy,
            domain=schema.parse_domain(self.table.get("domain", {})),
            fingerprint=digest(keys, files),
            **fields,
        )


class Loader(Protocol):
    """Turns one kind of surface file into a `Potential`. `keys` are those that it adds."""

    keys: Collection[str]

    def accepts(self, file: SurfaceFile) -> bool:
        """Whether the file is of this loader's kind."""

    def load(self, file: SurfaceFile) -> Potential:
        """`file.potential(energy)`. The path of the file is added to any `InputError`."""


def _check_units(fields: Mapping[str, Any]) -> None:
    for key, parse in (("length_unit", units.length_unit), ("energy_unit", units.energy_unit)):
        try:
            parse(fields[key])
        except InputError as error:
            raise InputError(f"{error} {schema.suggestion(key)}") from error


def _check_counts(fields: Mapping[str, Any]) -> None:
    atoms = fields["atoms"]
    examples = {
        "masses": [round(nuclide(atom).mass(), 6) for atom in atoms],
        "geometry": [[k, 0, 0] for k in range(len(atoms))],
    }
    for key, example in examples.items():
        if key in fields and len(fields[key]) != len(atoms):
            raise InputError(
                f"atoms lists {len(atoms)} atoms, but {key} has {len(fields[key])} entries. "
                f"Correct atoms, or give one for each atom, as in: {schema.line(key, example)}"
            )


def _names(source: Path) -> Iterator[str]:
    text = source.read_bytes()
    yield from (os.fsdecode(name).strip() for name in _QUOTED.findall(text))
    if source.suffix == ".py":
        for package, names in _IMPORTED.findall(text):
            modules = [package, *(package + b"." + n for n in re.findall(rb"[\w.]+", names))]
            for module in modules:
                stem = module.decode().strip(".").replace(".", "/")
                yield from (f"{stem}.py", f"{stem}/__init__.py") if stem else ()


def digest(description: Any, files: Iterable[Path] = ()) -> str:
    """Depends on what the files hold, not on where they are."""
    total = hashlib.sha256(json.dumps(description, sort_keys=True, default=str).encode())
    for path in files:
        with path.open("rb") as file:
            total.update(hashlib.file_digest(file, "sha256").digest())
    return total.hexdigest()[:32]  # 128 bits, which never agree by chance
