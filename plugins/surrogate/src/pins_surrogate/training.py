"""Gathers true points, and fits one stand-in after another to them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pins_core import SurfaceError
from pins_core.api import Array, Components, Problem, Surface, Well, generator
from pins_core.units import WAVENUMBER, beta_of
from pins_surrogate.bonds import require_same_bonds
from pins_surrogate.calls import TrueCalls
from pins_surrogate.minima import quenched
from pins_surrogate.model.fit import Fit, Points
from pins_surrogate.model.stand_in import StandIn
from pins_surrogate.model.terms import Terms, ranked_terms
from pins_surrogate.molecule import Molecule
from pins_surrogate.pits import harmless_height, without_pits
from pins_surrogate.recipe import Recipe
from pins_surrogate.walk import walked

# K, a round each. A classical molecule at the last ones strays as far as zero-point motion does.
WALKS = (400, 900, 1500, 1800)
HOTTER = 1.2  # the last walk over the hottest path, so that no path meets the edge of the fit
POINTS_PER_ATOM, WITHOUT_GRADIENT = 5, 5  # in a round; and the factor where calls tell less
NOISE_SHARE = 0.1  # of the last stand-in's usual miss: what the next one is allowed to leave
RIM = 100 * WAVENUMBER  # a quench into a pit ends so near to the floor
MAX_WELLS, NEAR_LOWEST = 4, 300 * WAVENUMBER  # the stand-in's wells that may be the true lowest


class Training:
    """No seed or mass enters before the first path, so runs share those calls.

    `lowest` is the lowest true well that is known.
    """

    def __init__(self, problem: Problem, calls: TrueCalls, most_unknowns: int) -> None:
        self.problem, self.calls, self.most_unknowns = problem, calls, most_unknowns
        per_atom = POINTS_PER_ATOM * (WITHOUT_GRADIENT if calls.width == 1 else 1)
        self.round_size = per_atom * problem.surface.n_atoms
        self.n_fits, self.walk_calls = 0, 0

    def begin(self, hottest: float) -> None:
        """Find the molecule, and train on classical walks that grow hotter."""
        self.calls.foreseen = (len(WALKS) + 4) * self.round_size
        self.molecule = Molecule.of(self.calls)
        self.points, self.stand_in = self.molecule.well, StandIn.generic(self.molecule.valence)
        self.lowest = self.molecule.well
        xyz = self.points.xyz.repeat(self.round_size, axis=0)
        walks = list(WALKS)
        while walks[-1] < HOTTER * hottest:
            walks.append(round(HOTTER**2 * walks[-1]))
        self._hottest, self._pits = hottest, xyz[:0]
        for temperature in walks:
            surface, rng = self.recipe(self.problem.surface), generator("surrogate", temperature)
            xyz = walked(surface, self.molecule.valence, xyz, beta_of(temperature), rng)
            self.walk_calls += surface.calls
            self.calls.foreseen -= self.round_size
            self.refit([self.calls(xyz)], is_for_paths=temperature == walks[-1])

    @property
    def recipe(self) -> Recipe:
        return Recipe.of(self.problem, self.stand_in, self.molecule.well.xyz[0])

    @cached_property
    def _terms(self) -> Terms:
        return ranked_terms(self.molecule.valence, self.most_unknowns)

    def refit(self, batches: Sequence[Points], is_for_paths: bool = True) -> None:
        """With these points too, which the present stand-in has not seen."""
        found = sum(batches[1:], batches[0])
        # A routine's gradient comes as zero where it is not finite.
        has_slope = found.gradients.any(axis=1) | (not found.gradients.size)
        if (
            len(found := found[np.isfinite(found.energies) & has_slope])
            < sum(map(len, batches)) / 2
        ):
            raise SurfaceError(
                f"Most geometries near the well of {self.problem.potential.name!r} give no energy"
                + (
                    f". {self.calls.failures[0]}"
                    if self.calls.failures
                    else " or no gradient. Mend its routine, or state a domain."
                )
            )
        misses = np.abs(found.energies - self.stand_in(found.xyz))
        self.points, self._noise = self.points + found, NOISE_SHARE * float(np.median(misses))
        self._fit_anew(is_for_paths)

    def pits_among(self, wells: Sequence[Well]) -> Array:
        """Those that are low enough to matter, in bohr."""
        low = [each.y for each in wells if each.energy < harmless_height(self._hottest)]
        xyz = self.problem.surface.jacobi.to_cartesian(np.array(low))
        return xyz[self.stand_in.is_in_pit(xyz, RIM)]

    def fill(self, pits: Array) -> None:
        """These geometries, in this stand-in and in all that follow."""
        self._pits = np.concatenate([self._pits, pits])
        self._fit_anew(True)

    @property
    def key(self) -> tuple[str, int, int]:
        """Tells this stand-in from any other of the run."""
        return "surrogate", self.n_fits, len(self.points)

    def _fit_anew(self, is_for_paths: bool) -> None:
        self.n_fits, work = self.n_fits + 1, (is_for_paths,)
        [self.stand_in] = self.calls.runner.stages(self._fit, {self.key: work}, on_leader=True)

    def _fit(self, components: Components, is_for_paths: bool) -> StandIn:
        fit = Fit(self.molecule.valence, self._terms, self.points, self._noise)
        if not is_for_paths:
            return fit.stand_in

        def as_surface(stand_in: StandIn) -> Surface:
            return replace(self.recipe, stand_in=stand_in)(self.problem.surface)

        return without_pits(fit, as_surface, self.recipe.well, self._pits, self._hottest)

    def find_minimum(self, wells: Sequence[Well]) -> None:
        """Quench the true surface from the stand-in's lowest wells, and from any lower point."""
        surface = self.problem.surface
        low = [well for well in wells if well.energy < wells[0].energy + NEAR_LOWEST]
        starts = [surface.jacobi.to_cartesian(well.y) for well in low[:MAX_WELLS]]
        if self.points.energies.min() < self.lowest.energies[0]:
            starts.append(self.points.xyz[self.points.energies.argmin()])
        for start in starts:
            end = quenched(self.calls, self.stand_in, start)[0]
            require_same_bonds(self.recipe(surface), start, end.xyz[0])
            self.lowest = end if end.energies[0] < self.lowest.energies[0] else self.lowest
