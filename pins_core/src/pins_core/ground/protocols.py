"""What a level solver is."""

from collections.abc import Callable
from typing import Protocol

from pins_core.arrays import Array


class LevelSolver(Protocol):
    def levels(
        self, curve: Callable[[Array], Array], mass: float, span: tuple[float, float], limit: float
    ) -> tuple[Array, Array, float]:
        """Every level of a rotating diatomic below `limit`, in atomic units.

        `curve` maps distances to energies, which may be +inf; `mass` is the reduced mass; hard
        walls stand at both ends of `span`. Returns the energies, their degeneracies 2 J + 1, and
        the largest error of an energy.
        """
