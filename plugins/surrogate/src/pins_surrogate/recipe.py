"""A stand-in as a surface, in the units and the domain of the true one."""

from dataclasses import dataclass, replace

from pins_core import Distance, Domain
from pins_core.api import Array, Problem, Surface
from pins_surrogate.model.stand_in import StandIn

LONGEST = 2.0  # times a bond in the well: it has all but broken, and a single determinant fails


@dataclass(frozen=True)
class Recipe:
    """All that a worker needs to make that surface of the true one. `well` is in bohr."""

    stand_in: StandIn
    well: Array
    domain: Domain

    @classmethod
    def of(cls, problem: Problem, stand_in: StandIn, well: Array) -> "Recipe":
        if problem.settings.wall or problem.settings.box:
            return cls(stand_in, well, problem.surface.domain)
        domain, valence = problem.potential.domain, stand_in.valence
        longest = (LONGEST * valence.lengths / problem.surface.length_unit).tolist()
        walls = [
            Distance(pair, max=x)
            for pair, x in zip((valence.bonds + 1).tolist(), longest, strict=True)
        ]
        return cls(stand_in, well, replace(domain, distance=(*domain.distance, *walls)))

    def __call__(self, true: Surface) -> Surface:
        potential = replace(
            true.potential,
            energy=lambda xyz: self.stand_in(xyz * true.length_unit) / true.energy_unit,
            domain=self.domain,
            geometry=self.well / true.length_unit,
            bonds=(self.stand_in.valence.bonds + 1).tolist(),
            thread_safe=True,
            gradient=None,
            energy_and_gradient=None,
            energy_for=None,
            dissociation_energy=None,
        )
        return Surface(potential, self.domain)
