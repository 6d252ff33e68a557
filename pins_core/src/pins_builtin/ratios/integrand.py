"""The parent's integral, with further weight columns for each placement of isotopes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pins_builtin.ratios.species import Placement, with_nuclei
from pins_builtin.ratios.transport import Stiffness, Transport
from pins_core import Paths, api
from pins_core.api import Array, Components, IntegralPlan, Integrand, Surface

N_LEVELS = 3  # an integrand's first columns: its weights at M, M/2 and M/4 beads
CACHED = 2**15  # beads that are moved at once, so that their arrays stay in the cache


@dataclass(frozen=True)
class Variant:
    """A placement. If the surface depends on the masses, it has a `minimum` of its own."""

    nuclei: Placement
    light: Array
    minimum: float | None = None


def own_surface(components: Components, nuclei: Placement) -> Surface:
    """Each worker builds it once."""
    if (key := ("ratio surface", nuclei)) not in components.built:
        potential = with_nuclei(components.surface.potential, nuclei)
        components.built[key] = Surface(potential, components.surface.domain)
    surface: Surface = components.built[key]
    return surface.fork()


class RatioIntegrand(Integrand):
    """The last columns are N_LEVELS for each variant."""

    def __init__(
        self, parent: Integrand, transport: Transport, others: Sequence[Integrand]
    ) -> None:
        super().__init__(parent.polymer, parent.density, parent.weighting)
        self.transport, self.others = transport, others

    def weigh(self, paths: Paths, log_mass: Array | float = 0.0) -> Array:
        own, size = super().weigh(paths, log_mass), max(CACHED // self.polymer.beads, 1)
        added = np.empty((len(own), len(self.others), N_LEVELS))
        log_ratio = paths.log_ratio + log_mass
        for rows in (slice(start, start + size) for start in range(0, len(own), size)):
            moved = self.transport(Paths(paths.xyz[rows], log_ratio[rows]))
            for index, (other, its_paths) in enumerate(zip(self.others, moved, strict=True)):
                added[rows, index] = other.weigh(its_paths)[:, :N_LEVELS]
                if other.surface is not self.surface:
                    self.surface.calls += other.surface.calls
                    other.surface.calls = 0
        return np.hstack([own, added.reshape(len(own), -1)])


@dataclass(frozen=True, kw_only=True)
class RatioPlan(IntegralPlan):
    """`log_scales` are roughly the variants' ln beta, by which their weights are lowered."""

    stiffness: Stiffness
    variants: Sequence[Variant]
    log_scales: Array

    def integrand(self, components: Components) -> RatioIntegrand:
        parent, others = super().integrand(components), []
        no_density: Any = None
        for variant, log_scale in zip(self.variants, self.log_scales, strict=True):
            polymer, weighting = parent.polymer, parent.weighting
            weighting = replace(weighting, log_scale=weighting.log_scale + log_scale, region=None)
            if variant.minimum is not None:
                polymer = replace(polymer, surface=own_surface(components, variant.nuclei))
                depth = (
                    polymer.surface.potential.dissociation_energy or 0
                ) * parent.surface.energy_unit
                limit = depth if np.isfinite(weighting.limit) else np.inf
                weighting = replace(weighting, zero=variant.minimum, limit=limit)
            others.append(api.Integrand(polymer, no_density, weighting))
        lights = [variant.light for variant in self.variants]
        return RatioIntegrand(parent, Transport(parent.polymer, self.stiffness, lights), others)
