"""From the bare integral to the Q of the tables: spin, symmetry and the zero of energy."""

import math
from dataclasses import dataclass

from pins_core.inputs.problem import Problem
from pins_core.molecule.wells import Symmetry
from pins_core.sampling.estimates import Estimate
from pins_core.units import beta_of


@dataclass(frozen=True)
class Conventions:
    """Q = spin_factor exp(beta shift) times the bare integral, which counts from the minimum.

    astro_factor: the electronic degeneracy over the symmetry number.
    ground: E0 above the minimum, in hartree, if known.
    """

    spin: str
    zero: str
    spin_factor: float
    astro_factor: float
    ground: Estimate | None

    @classmethod
    def of(cls, problem: Problem, symmetry: Symmetry, ground: Estimate | None) -> "Conventions":
        spin, potential = problem.settings.spin, problem.potential
        astro = potential.electronic_degeneracy / symmetry.n_equivalent
        factor = 1.0 if spin == "none" else astro
        if spin == "full":
            factor *= math.prod(atom.spin_states for atom in potential.nuclides)
        return cls(spin, problem.settings.zero, factor, astro, ground)

    @property
    def shift(self) -> Estimate:
        """The zero of energy above the minimum."""
        return self.ground if self.ground and self.zero == "ground" else Estimate(0.0, 0.0)

    def log_factor(self, temperature: float) -> float:
        return math.log(self.spin_factor) + beta_of(temperature) * self.shift.value
