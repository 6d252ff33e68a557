"""Registers the engines, their options, and the readers of structures. It imports no engine."""

import re
from typing import Any

from pins_core import Component, InputError, provides
from pins_core.api import Option, installed

OPTIONS = ("engine", "level", "charge", "multiplicity")
SMILES, MAX_MULTIPLICITY = "smiles:", 16
_SPIN_NAMES = ("singlet", "doublet", "triplet", "quartet", "quintet", "sextet")


def is_structure(name: str) -> bool:
    return name.lower().startswith(SMILES) or name.lower().endswith((".xyz", ".extxyz"))


def _text(name: str) -> Any:
    def parse(given: object) -> str:
        if not (isinstance(given, str) and given.strip() and given.strip().isprintable()):
            raise InputError(f"--{name} needs a line of text, not {given!r}.")
        return given.strip()

    return parse


def parse_charge(given: object) -> int:
    text = str(given).strip().replace("\N{MINUS SIGN}", "-")
    if not re.fullmatch(r"[-+]?[0-9](\.0*)?", text):
        raise InputError(f"The charge is a whole number from -9 to 9, not {given!r}.")
    return int(float(text))


def parse_multiplicity(given: object) -> int:
    if (text := str(given).strip().lower()) in _SPIN_NAMES:
        return _SPIN_NAMES.index(text) + 1
    if not (re.fullmatch(r"[0-9]{1,2}(\.0*)?", text) and 1 <= float(text) <= MAX_MULTIPLICITY):
        raise InputError(
            f"The multiplicity is 2 S + 1, from 1 to {MAX_MULTIPLICITY}, not {given!r}."
        )
    return int(float(text))


def _implies(settings: Any, potential: Any) -> dict[str, Any]:
    """Nothing; but it refuses an option that would be ignored, or a run that would never end."""
    is_object = hasattr(settings.potential, "energy")
    surface = "the Potential" if is_object else str(settings.potential)
    for name in OPTIONS:
        if name in settings.options and not is_structure(surface):
            raise InputError(
                f"--{name} is for an xyz file or smiles:TEXT, and {surface} is a surface already. "
                f"Leave it out; a surface file states its own, as in {name} = ..."
            )
    if potential.engine and "surrogate" not in installed().names("integrand"):
        raise InputError("An engine needs pins-surrogate: pip install ./plugins/surrogate")
    return {}


pins_options = provides(
    Component(
        "engine",
        Option("NAME", _text("engine"), implies=_implies),
        "For an xyz file or smiles:TEXT: xtb, pyscf or ase:module:Class.",
    ),
    Component("level", Option("TEXT", _text("level")), "As in b3lyp/def2-svp.  [gfn2 for xtb]"),
    Component("charge", Option("N", parse_charge), "Of a structure.  [its own, or 0]"),
    Component(
        "multiplicity", Option("N", parse_multiplicity), "2 S + 1.  [its own, or the lowest]"
    ),
)
pins_readers = provides(Component("structure", ".reading:StructureReader", "xyz files and SMILES"))
pins_loaders = provides(Component("engine", ".reading:EngineLoader", "Engines in surface files"))
pins_engines = provides(
    Component("xtb", ".xtb:Xtb", "Tight binding, through tblite"),
    Component("pyscf", ".pyscf:Pyscf", "Hartree-Fock, DFT and MP2"),
    Component("ase", ".ase:Ase", "Any ASE calculator, as ase:module:Class"),
)
