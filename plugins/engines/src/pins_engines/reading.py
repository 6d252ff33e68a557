"""From an xyz file, SMILES or a surface file to a `Potential`.

Its imports are late, since every run of a surface file asks these two.
"""

import os
from collections.abc import Mapping
from contextlib import chdir
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pins_core import InputError, Potential, api
from pins_engines import OPTIONS, SMILES, is_structure
from pins_engines.structure import Structure

if TYPE_CHECKING:
    from pins_core import SurfaceFile


def _structure(name: str) -> Structure:
    from pins_engines.smiles import read_smiles
    from pins_engines.xyz import read_xyz

    if name.lower().startswith(SMILES):
        return read_smiles(name[len(SMILES) :])
    return read_xyz(Path(os.path.expanduser(name)))


@dataclass(frozen=True)
class StructureReader:
    options: Mapping[str, Any] = field(default_factory=dict)

    def with_options(self, options: Mapping[str, Any]) -> "StructureReader":
        return replace(self, options=options)

    def accepts(self, name: str) -> bool:
        """With an engine, any text but a surface file's name; `read` tells what it lacks."""
        return is_structure(name) or (
            "engine" in self.options and not name.lower().endswith(".toml")
        )

    def read(self, name: str | os.PathLike[str]) -> Potential:
        from pins_engines.surface import engine_fields

        if not is_structure(os.fspath(name)):
            raise InputError(
                f"An engine takes a file that ends in .xyz, or SMILES as in {SMILES}{name}."
            )
        if "engine" not in self.options:
            raise InputError(
                f"{name} is a structure, and has no energies. Give it to `pins run`, `pins table` "
                "or `pins zpe` with an engine, as in --engine xtb."
            )
        return Potential(**engine_fields(_structure(os.fspath(name)), self.options))


class EngineLoader:
    """Surface files with an `engine`, and a `structure` or else `atoms` and a `geometry`."""

    keys = ("engine", "level", "structure")

    def accepts(self, file: "SurfaceFile") -> bool:
        return "engine" in file.table or "structure" in file.table

    def load(self, file: "SurfaceFile") -> Potential:
        from pins_engines.surface import engine_fields

        table = dict(file.table)
        if "engine" not in table:
            raise InputError('engine is missing. Write, for example: engine = "xtb"')
        for key in table.keys() & {"source", "function", "gradient", "init", "thread_safe"}:
            raise InputError(f"An engine takes no {key}; delete that line.")
        table |= {
            key: api.resolve("option", key).parse(table[key]) for key in table.keys() & OPTIONS
        }
        with chdir(file.path.parent):  # where a level's files are
            fields = engine_fields(self._structure(file), table)
        energy, fingerprint = fields.pop("energy"), fields.pop("fingerprint")
        potential = replace(file.potential(energy, **fields), fingerprint=fingerprint)
        if (potential.length_unit, potential.energy_unit) != ("angstrom", "hartree"):
            raise InputError("A file with an engine is in angstrom and hartree; delete its units.")
        return potential

    def _structure(self, file: "SurfaceFile") -> Structure:
        table, names = file.table, file.names("structure")
        if len(names) == 1 and not table.keys() & {"atoms", "geometry"}:
            is_text = names[0].lower().startswith(SMILES)
            return _structure(names[0] if is_text else os.fspath(file.files("structure")[0]))
        if names or not {"atoms", "geometry"} <= table.keys():
            raise InputError('Give either atoms and geometry, or one structure = "molecule.xyz".')
        name = table.get("name", file.path.stem)
        return Structure(name, table["atoms"], np.array(table["geometry"], dtype=float))
