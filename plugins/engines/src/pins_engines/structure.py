"""A molecule as a file or a line of text gives it."""

from collections.abc import Sequence
from dataclasses import dataclass

from pins_core.api import Array, Notice


@dataclass(frozen=True)
class Structure:
    """`xyz` is in angstrom, and `bonds` count from 1. What it does not state is None."""

    name: str
    atoms: Sequence[str]
    xyz: Array
    charge: int | None = None
    multiplicity: int | None = None
    bonds: Sequence[Sequence[int]] = ()
    notices: Sequence[Notice] = ()
