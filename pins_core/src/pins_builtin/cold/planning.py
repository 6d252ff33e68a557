"""Decides how much of the cold end a calculation needs."""

from dataclasses import replace

import numpy as np

from pins_builtin.cold import description, limits
from pins_builtin.cold.model import LevelModel
from pins_builtin.cold.molecule import LEAST_GAP, NO_EXCHANGE, Molecule, NoRotor
from pins_builtin.cold.spectrum import FORBIDDEN, Exchange, Levels
from pins_builtin.cold.spin import SpinStates
from pins_builtin.cold.sums import LevelSums
from pins_core import Estimate, InputError, api
from pins_core.api import Calculation, ColdPlan
from pins_core.units import beta_of

ALWAYS_EXCHANGE = 100.0  # K: below, exchange is computed rather than judged by a rough estimate
MAX_LOG_Q = 700  # a double holds no more


def _may_sum(calculation: Calculation) -> bool:
    """Whether the options let levels replace the path integral."""
    estimator, settings = calculation.problem.components.estimator, calculation.settings
    # An inherited `from_levels` knows nothing of what a subclass adds to `estimate`.
    owners = (vars(each) for each in type(estimator).__mro__)
    own = next((each for each in owners if each.keys() & {"estimate", "from_levels"}), ())
    takes_levels = "from_levels" in own and not hasattr(estimator, "observe")
    return takes_levels and not settings.asks_for_paths and calculation.problem.states != "bound"


def _exchange_matters(molecule: Molecule, coldest: float) -> bool:
    settings = molecule.calculation.settings
    if settings.spin == "none" or settings.beads:
        return False
    is_cold = coldest < max(ALWAYS_EXCHANGE, molecule.coldest_paths)
    return (
        is_cold
        or "spin_isomer" in settings.options
        or molecule.exchange_size(coldest) > NO_EXCHANGE
    )


def _model(molecule: Molecule, sums: LevelSums, whole: Levels, coldest: float) -> LevelModel:
    from_minimum = molecule.calculation.settings.zero == "minimum"
    if from_minimum and beta_of(coldest) * molecule.frequencies.sum() / 2 > MAX_LOG_Q:
        raise InputError(
            f"From the minimum, Q at {coldest:g} K is too small for a number to hold. Use --zero "
            "ground, or a higher temperature."
        )
    method, shifts = api.LEVELS if molecule.is_diatomic else "rotor", whole.shifts[:, whole.lowest]
    return LevelModel(
        sums, shifts, method, molecule.coldest_paths, molecule.join, molecule.is_exact
    )


def _with_levels(molecule: Molecule) -> ColdPlan:
    """They are found only if they enter Q, or if the heading must tell of a forbidden level."""
    calculation, settings = molecule.calculation, molecule.calculation.settings
    coldest, isomer = min(settings.temperatures), settings.options.get("spin_isomer")
    is_cold, has_exchange = coldest < molecule.coldest_paths, _exchange_matters(molecule, coldest)
    paths = ColdPlan(coldest=0) if _may_sum(calculation) else limits.named_paths(molecule)
    has_model = is_cold and _may_sum(calculation)
    try:
        spins = SpinStates(molecule.surface.potential.nuclides, molecule.group)
    except InputError as unknown:
        matters = has_exchange and molecule.exchange_size(coldest) > NO_EXCHANGE
        if isomer or settings.zero == "lowest" or (matters and coldest < api.ALWAYS_TRIED):
            cause = str(unknown).partition(";")[0]
            raise InputError(f"{cause}, and decides which levels exist; use --spin none.") from None
        if matters:
            return paths  # whose rows warn of the exchange
        spins, has_exchange = SpinStates(None, molecule.group), False
    needs_spins = has_exchange or settings.zero == "lowest"
    part, character = spins.part(isomer, calculation.isotopologue()), spins.whole.character
    # The ground state has no node, so no permutation changes it.
    has_rest = character[molecule.group.keeps_well].sum() > FORBIDDEN
    is_forbidden = settings.spin != "none" and character.sum() < FORBIDDEN
    has_offset = is_forbidden and (not has_rest or molecule.splitting.value > LEAST_GAP)
    if not (needs_spins or has_model or has_offset):
        return paths
    whole = (molecule.levels if needs_spins or has_model else molecule.lowest_levels)(character)
    own = molecule.levels(part.character) if isomer else whole
    lowest = whole.energies[whole.lowest], np.linalg.norm(whole.shifts[:, whole.lowest])
    sums = LevelSums(molecule, own, has_exchange)
    plan = replace(
        paths,
        model=_model(molecule, sums, whole, coldest) if has_model else None,
        exchange=Exchange(own, molecule.top, part.share) if has_exchange else None,
        lowest=Estimate(*map(float, lowest)),
        ground=molecule.exact_ground if is_cold and not settings.beads else None,
    )
    notices = list(description.cautions(molecule, plan, has_rest))
    return replace(plan, notices=notices, description=description.described(molecule, plan, part))


class RotorEnd:
    def plan(self, calculation: Calculation, distrust: str | None) -> ColdPlan:
        molecule = Molecule(calculation)
        if distrust:
            return limits.without_rotor(molecule, distrust)
        try:
            molecule.require_one_well()
            return _with_levels(molecule)
        except NoRotor as reason:
            return limits.without_rotor(molecule, str(reason))
