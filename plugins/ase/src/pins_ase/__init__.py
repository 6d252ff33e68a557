"""Registers the loader of ASE calculators, without importing ASE."""

from typing import TYPE_CHECKING, Any

from pins_core import Component, hookimpl

if TYPE_CHECKING:
    from pins_core import Potential

__all__ = ["potential"]


@hookimpl
def pins_loaders() -> list[Component]:
    return [Component("ase", "pins_ase.loader:AseLoader", "ASE calculators as surfaces")]


def potential(atoms: Any, calculator: Any = None, **fields: Any) -> "Potential":
    """A surface in angstrom and eV.

    atoms: symbols, or an `ase.Atoms`, whose positions are then the hint.
    calculator: a calculator, or a function that makes one; by default that of `atoms`.
    fields: further fields of the `Potential`, such as `domain`.
    """
    from pins_ase.surface import from_atoms

    return from_atoms(atoms, calculator, fields)
