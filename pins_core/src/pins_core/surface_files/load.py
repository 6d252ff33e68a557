"""From the path of a surface file to a `Potential`."""

import os
from dataclasses import replace
from pathlib import Path

from pins_core.errors import InputError, PinsError
from pins_core.molecule.potential import Potential
from pins_core.registry import installed
from pins_core.surface_files import schema
from pins_core.surface_files.contents import digest
from pins_core.surface_files.file import Loader, SurfaceFile
from pins_core.surface_files.trial import try_out
from pins_core.textfile import read_toml

_PLUGINS = "Fortran, C and libraries need the plugin pins-native; calculators need pins-ase."
_CODE = {".py", ".c", ".f", ".f90", ".for", ".so"}


def load_surface(path: str | os.PathLike[str]) -> Potential:
    """The potential that the file describes, after a few trial calls."""
    if Path(path).suffix.lower() in _CODE:
        raise InputError(
            f"{path} is code. Give a surface file instead: a .toml file with the line "
            f"{schema.line('source', Path(path).name)}, and with function, atoms, length_unit and "
            "energy_unit."
        )
    table = read_toml(path)
    try:
        file = SurfaceFile(Path(path).absolute(), schema.normalized(table))
        potential = _loader_of(file).load(file)
        # The energies stand in for data that the sources do not name outright.
        return replace(potential, fingerprint=digest([potential.fingerprint, try_out(potential)]))
    except PinsError as error:
        error.args = (f"{path}: {error}", *error.args[1:])
        raise


def _loader_of(file: SurfaceFile) -> Loader:
    schema.check_format(file.table)
    if "surface" in file.table:
        raise InputError("The key `surface` makes this a job file; give the surface file itself.")
    loaders, problems = _installed_loaders()
    known = [*schema.KEYS, *(key for loader in loaders.values() for key in loader.keys)]
    schema.check_types(file.table)
    schema.refuse_strays(file.table.get("domain", {}), known)
    willing = {name: loader for name, loader in loaders.items() if loader.accepts(file)}
    if len(willing) > 1:
        raise InputError(
            f"The loaders {' and '.join(willing)} both take this file; keep one kind of routine."
        )
    for loader in willing.values():
        schema.refuse_unknown(file.table, [*schema.KEYS, *loader.keys])
        return loader
    for key in ("source", "library", "calculator"):
        if key in file.table:
            raise InputError(
                f"No installed loader takes {schema.line(key, file.table[key])}. A source ends in "
                f".py, or else in .f, .f90 or .c. {_PLUGINS} Installed: {', '.join(loaders)}."
                + "".join(f" {problem}" for problem in problems)
            )
    schema.refuse_unknown(file.table, list(dict.fromkeys(known)))
    raise schema.missing("source")


def _installed_loaders() -> tuple[dict[str, Loader], list[str]]:
    """A broken loader spares the others."""
    registry, loaders = installed(), {}
    problems = [f"{each.package} failed to load ({each.reason})." for each in registry.failures]
    for name in registry.names("loader"):
        try:
            loaders[name] = registry.build("loader", name)
        except PinsError as error:
            problems.append(str(error))
    return loaders, problems
