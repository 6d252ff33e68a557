"""What the levels of a surveyed molecule are made of, or why a rotor does not describe it."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

import numpy as np

from pins_builtin.cold import diatomic, tunnelling
from pins_builtin.cold.constants import RotorConstants, rotor_constants
from pins_builtin.cold.group import FeasibleGroup
from pins_builtin.cold.rotor import Doubts, Rotor
from pins_builtin.cold.spectrum import Levels
from pins_core import Estimate, api
from pins_core.api import Array, Calculation, Components, HarmonicModel, Mask
from pins_core.units import BOLTZMANN, WAVENUMBER, beta_of

# The largest quantum over kT at which paths end. Their cost then grows faster than its cube.
COLDEST_PATHS = 30
JOIN_RATIO = 1.25  # over that temperature: paths cost half, and the rotor is still good
DEPTH = 22  # kT: the levels above hold under 1e-8 of a rotor's Q
FEW_LEVELS = 7  # times the largest rotational constant: all levels up to J = 2 lie below
CLASSICAL = 10  # kT over the largest rotational constant, from which three terms give ln Q to 1e-5
NO_EXCHANGE = 1e-7  # of Q; its share of Cv is some 300 times that
LARGEST_CORRECTION = 0.2  # of a rotational constant; the next order is then some per cent
LARGEST_WIDENING = 0.5  # of a mode's variance; beyond it, no series in the anharmonicity serves
OTHER_WELL = 1e-4  # of Q at the join: a tenth of the default target
LEAST_GAP = 1e-3 * WAVENUMBER  # a smaller splitting moves Q by under 0.1 % at 1 K
LARGEST_SPLITTING = 0.01  # of the softest quantum; above, the well is too shallow to expand about
# The adiabatic path cuts no corner: for five kinds of ammonia it gives 14 to 24 % too little.
SPLITTING_DOUBT = 0.3
# Of a stand-in's rotational constants. It has the true minimum, but may miss a tenth of the 1 %
# that vibration adds; on water and ammonia it misses a hundredth.
STAND_IN_DOUBT = 1e-3
SPIN_ORBIT = 3000  # cm-1: electronic levels below it are taken for parts of one term
SAME_ENERGY = 10 * WAVENUMBER  # of a well and its copy
SAME_EXTENT = 1e-3  # of their sizes; moving a heavy isotope to another place changes more

_Found = TypeVar("_Found")


class NoRotor(Exception):
    """Its text says why, as in "it has torsions"."""


def _energy(components: Components, y: Array) -> float:
    return float(components.surface.energy(y))


class Molecule:
    """Each part is computed when it is first asked for. All in atomic units, and kelvin."""

    def __init__(self, calculation: Calculation) -> None:
        self.calculation, self.survey = calculation, calculation.survey()
        self.surface, self.y = calculation.problem.surface, self.survey.wells[0].y
        self.harmonic = HarmonicModel.of(self.survey, self.surface)
        self.is_diatomic = self.surface.n_atoms == 2
        self.frequencies = np.array(self.harmonic.frequencies) * WAVENUMBER
        self.largest_quantum = float(self.survey.wells[0].frequencies.max()) / BOLTZMANN
        self.coldest_paths = min(self.largest_quantum / COLDEST_PATHS, api.ALWAYS_PATHS)
        self.join = float(f"{max(JOIN_RATIO * self.coldest_paths, 1):.3g}")

    def _stage(self, name: str, function: Callable[..., _Found], *arguments: object) -> _Found:
        work = {("cold", self.calculation.exploration.index, name): arguments}
        found: _Found = self.calculation.runner.stages(function, work, on_leader=True)[0]
        return found

    def require_one_well(self) -> None:
        """The checks that need no call."""
        survey = self.survey
        if loose := survey.structure.get("torsions"):
            only_inverts = all(each["inversion"] for each in loose)
            raise NoRotor("a part of it inverts" if only_inverts else "it has torsions")
        if not survey.wells[0].stationary or self.harmonic.free_modes:
            raise NoRotor("it moves freely along some coordinate")
        if not self.harmonic.rotational_constants:
            raise NoRotor("it has no shape")
        levels = self.surface.potential.electronic_sum.levels
        n_states = sum(count for count, energy in levels if energy < SPIN_ORBIT)
        is_linear = len(self.harmonic.rotational_constants) == 2
        if is_linear and levels[0][0] > 1 and n_states >= 4:  # such as 2Pi, but not 3Sigma
            raise NoRotor("its electrons' orbital motion couples to its rotation")
        shares = api.well_shares(survey, beta_of(self.join))
        if not self.is_diatomic and shares[~self._are_copies].sum() > OTHER_WELL:
            is_sum = any(
                each.kind == "isomer" and "isomers" in each.values for each in survey.notices
            )
            raise NoRotor(
                "it is a sum over isomers, of which --isotopologue can name one"
                if is_sum
                else "it has several unlike wells of nearly the same energy"
            )

    @cached_property
    def _are_copies(self) -> Mask:
        """Of the wells. Where a surface is only nearly symmetric, the lowest is listed again."""
        wells = self.survey.wells
        extents = np.array([np.linalg.svd(well.y, compute_uv=False) for well in wells])
        is_alike = np.abs(extents - extents[0]).max(axis=1) < SAME_EXTENT * extents[0, 0]
        return np.asarray(
            is_alike & [well.energy < wells[0].energy + SAME_ENERGY for well in wells]
        )

    @cached_property
    def group(self) -> FeasibleGroup:
        group = FeasibleGroup.of(self.surface, self.y)
        if group.n_wells == 2 and len(group.keeps_well) == len(group.orders):  # it is chiral
            has_mirror = self._stage("mirror", _energy, -self.y) < self.survey.minimum + SAME_ENERGY
            return FeasibleGroup.of(self.surface, self.y, has_mirror)
        return group

    def exchange_size(self, temperature: float) -> float:
        turns = [self.surface.jacobi.permutation(tuple(x)) for x in self.group.orders[1:]]
        if not turns:
            return 0.0
        return api.exchange_size(self.surface, self.y, beta_of(temperature), np.array(turns))

    @cached_property
    def top(self) -> float:
        """The temperature up to which levels are summed. Above it, nuclei do not exchange."""
        classical = CLASSICAL * max(self.harmonic.rotational_constants) * WAVENUMBER / BOLTZMANN
        top = min(math.inf if self.is_diatomic else classical, JOIN_RATIO * self.join)
        while self.exchange_size(top) > NO_EXCHANGE:
            top *= 1.1
        return top

    @cached_property
    def splitting(self) -> Estimate:
        """Of the ground level, between the well and its mirror image."""
        if self.group.n_wells == 1:
            return Estimate(0.0, 0.0)
        if (stated := self.surface.potential.stated_splitting) is not None:
            return Estimate(stated * self.surface.energy_unit, 0.0)
        mirror = self.y @ self.group.frames[1]
        if not tunnelling.is_near(self.survey, math.dist(self.y.flat, mirror.flat)):
            return Estimate(0.0, 0.0)
        if (path := self._stage("inversion", tunnelling.inversion_path, self.y, mirror)) is None:
            return Estimate(0.0, 0.0)
        correction = self.calculation.energy_corrections(path.y)
        if not np.isfinite(correction).all():
            raise NoRotor("the surface fails on the way to its mirror image")
        value = tunnelling.adiabatic_splitting(path, correction)
        return Estimate(value, SPLITTING_DOUBT * value)

    @cached_property
    def geometry_doubt(self) -> float:
        return STAND_IN_DOUBT if self.calculation.surrogate else 0.0

    @property
    def is_exact(self) -> bool:
        return self.is_diatomic and not self.geometry_doubt

    @cached_property
    def constants(self) -> RotorConstants:
        return self._stage("constants", rotor_constants, self.y)

    @cached_property
    def rotor(self) -> Rotor:
        constants = self.constants
        is_mild = np.abs(constants.widening).max() < LARGEST_WIDENING
        if not (is_mild and constants.largest_correction < LARGEST_CORRECTION):
            softest = self.frequencies.min() / WAVENUMBER
            raise NoRotor(
                f"its soft vibrations, from {softest:.0f} cm-1, change its shape too much"
            )
        if self.splitting.value > LARGEST_SPLITTING * self.frequencies.min():
            size = self.splitting.value / WAVENUMBER
            raise NoRotor(f"it inverts too easily, with a splitting of about {size:.2g} cm-1")
        others = tunnelling.other_copies(self.surface, self.survey, self._are_copies)
        for index, other in enumerate(others):
            size = self._stage(f"route {index}", tunnelling.rough_splitting, self.survey, other)
            if size > LEAST_GAP:
                raise NoRotor("its like atoms change places by tunnelling")
        doubts = Doubts(self.splitting.error, self.geometry_doubt)
        return Rotor(constants, self.group, self.splitting.value, doubts)

    @cached_property
    def _radial(self) -> tuple[Array, Array, float]:
        problem = self.calculation.problem
        limit = self.frequencies[0] + DEPTH * BOLTZMANN * self.top
        if problem.states != "confined":
            depth = (problem.potential.dissociation_energy or 0) * self.surface.energy_unit
            if depth < limit and problem.states == "bound":
                self.top = math.inf  # these are all of its levels
                return *api.resolve("level_sum", "bound").levels(self.calculation), 0.0
            if depth < limit:
                raise NoRotor("its unbound states matter, which --states bound leaves out")
        solver = api.component("solver", self.calculation.settings)
        name = f"levels below {limit:.6g}"
        return self._stage(name, diatomic.radial_levels, solver, self.survey.minimum, limit)

    @property
    def exact_ground(self) -> Estimate | None:
        return Estimate(float(self._radial[0].min()), 0.0) if self.is_exact else None

    def levels(self, character: Array) -> Levels:
        if self.is_diatomic:
            return diatomic.with_spin(*self._radial, character, self.geometry_doubt)
        return self.rotor.levels(character, DEPTH * BOLTZMANN * self.top)

    def lowest_levels(self, character: Array) -> Levels:
        """At least up to the lowest that has a spin state."""
        if not self.is_diatomic:
            few = self.rotor.levels(character, self.splitting.value + FEW_LEVELS * self.rotor.a)
            if few.allowed.any():
                return few
        return self.levels(character)
