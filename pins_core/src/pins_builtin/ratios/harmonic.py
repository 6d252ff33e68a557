"""The harmonic ratio of Urey, J. Chem. Soc. 562 (1947), at any number of beads."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from pins_builtin.ratios.integrand import Variant, own_surface
from pins_builtin.ratios.species import Placement, images, with_nuclei
from pins_builtin.ratios.transport import Stiffness, lightening
from pins_core import api
from pins_core.api import Array, Calculation, Components
from pins_core.units import DALTON, beta_of

MAX_WELLS, LEAST_SHARE = 4, 1e-3  # those that get a harmonic model of their own; of the hottest Q


def _vibrational(y: Array, hessian: Array) -> Array:
    """Without what finite differences leave along the rotations."""
    vibrations = api.rotations_and_vibrations(y)[1]
    return np.asarray(vibrations @ (vibrations.T @ hessian @ vibrations) @ vibrations.T)


def _own_well(components: Components, nuclei: Placement, y: Array) -> tuple[float, Array]:
    """Its energy and its frequencies, on a surface that depends on the masses."""
    surface = own_surface(components, nuclei)
    [well], [energy], _ = api.quench(surface, surface.from_xyz(components.surface.to_xyz @ y)[None])
    found = float(energy), api.frequencies(surface, well)
    components.surface.calls += surface.calls
    return found


class Harmonic:
    """The lowest well of a calculation, with any nuclei on its atoms."""

    def __init__(self, calculation: Calculation) -> None:
        self.calculation, self.survey = calculation, calculation.survey()
        self.surface, self.y = calculation.problem.surface, self.survey.wells[0].y
        self.parent = self.surface.potential
        self.hessian = _vibrational(self.y, calculation.force_constants(self.y))
        self.alike = cache(self._alike)
        self.variant, self.frequencies = cache(self._variant), cache(self._frequencies)

    def _well(self, nuclei: Placement) -> tuple[float, Array]:
        key = "ratio", "well", self.calculation.exploration.index, *map(str, nuclei)
        found: tuple[float, Array] = self.calculation.runner.stage(key, _own_well, nuclei, self.y)
        return found

    def _variant(self, nuclei: Placement) -> Variant:
        light = lightening(self.surface.jacobi, with_nuclei(self.parent, nuclei).daltons * DALTON)
        return Variant(nuclei, light, self._well(nuclei)[0] if self.parent.energy_for else None)

    def _frequencies(self, nuclei: Placement) -> Array:
        if self.parent.energy_for:
            return self._well(nuclei)[1]
        light = self.variant(nuclei).light
        return np.sqrt(np.maximum(np.linalg.eigvalsh(light @ self.hessian @ light), 0))

    def _alike(self, nuclei: Placement) -> list[Placement]:
        """Those that symmetry makes one in the molecule, though not in its well."""
        turns = (
            getattr(self.survey.model, "orders", ())
            if self.survey.structure.get("torsions")
            else ()
        )
        return images(nuclei, turns)

    def log_beta(
        self, nuclei: Sequence[Placement], temperature: float, beads: float = math.inf
    ) -> Array:
        own, *others = (
            api.log_quantum_factor(self.frequencies(each), beta_of(temperature), beads)
            for each in (self.parent.nuclides, *nuclei)
        )
        return np.array(others) - own

    def stiffness(self) -> Stiffness:
        survey, hottest = self.survey, max(self.calculation.settings.temperatures)
        if survey.structure.get("torsions") and hasattr(survey.model, "force_constants"):
            return Stiffness(self.y[None], self.hessian[None], survey.model)
        shares = api.well_shares(survey, beta_of(hottest))
        others = [
            w.y
            for w, x in zip(survey.wells[1:MAX_WELLS], shares[1:], strict=False)
            if x > LEAST_SHARE
        ]
        hessians = (_vibrational(y, self.calculation.force_constants(y)) for y in others)
        return Stiffness(np.array([self.y, *others]), np.array([self.hessian, *hessians]))
