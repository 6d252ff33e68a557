"""What a result says of exchange, of the rotor and of forbidden levels. Energies are in cm-1."""

from collections.abc import Iterator
from typing import Any

from pins_builtin.cold.molecule import LEAST_GAP, Molecule
from pins_builtin.cold.spin import SpinPart
from pins_core import Estimate, api
from pins_core.api import ALWAYS_TRIED, ColdPlan, Notice
from pins_core.units import WAVENUMBER

ROUNDED = 0.05 * WAVENUMBER  # a stated E0 may be off by so much without a fault
notice = api.wording(__package__)
_Entry = tuple[dict[str, Any], str]  # data, and the line of the heading that tells it


def _energy(name: str, energy: Estimate) -> tuple[dict[str, Any], str]:
    value, error = energy.value / WAVENUMBER, energy.error / WAVENUMBER
    text = " +- ".join(api.with_error(value, error)) if error > 1e-3 * value else f"{value:.4g}"
    return {name: value, f"{name}_error": error}, f"{text} cm-1"


def _entries(molecule: Molecule, plan: ColdPlan, part: SpinPart) -> Iterator[_Entry]:
    uses_levels = plan.exchange or plan.model
    if part.name:
        data = {"spin_isomer": part.name, "total_spins": part.spins, "warm_share": part.share}
        spin = f"total spin {' or '.join(part.spins)} of the exchanged nuclei"
        yield data, f"spin isomer {part.name} alone: {spin}; {100 * part.share:.4g} % of a warm Q"
    elif uses_levels and len(molecule.group.orders) > 1:
        how = "included, with any spin isomers in equilibrium" if plan.exchange else "left out"
        yield {}, f"exchange of nuclei {how}"
    if plan.model and not molecule.is_diatomic:
        constants = [each / WAVENUMBER for each in molecule.rotor.constants]
        listed = ", ".join(f"{each:.5g}" for each in constants)
        yield {"rotational_constants": constants}, f"rotational constants {listed} cm-1"
    if uses_levels and molecule.splitting.value > LEAST_GAP:
        data, text = _energy("splitting", molecule.splitting)
        origin = "computed" if molecule.splitting.error else "as stated"
        yield data, f"inversion splitting {text}, {origin}"
    if plan.lowest.value > LEAST_GAP:
        data, text = _energy("lowest_level", plan.lowest)
        yield data, f"spin forbids the ground level; the lowest that exists lies {text} above it"


def described(molecule: Molecule, plan: ColdPlan, part: SpinPart) -> dict[str, Any]:
    """`Result.cold`."""
    entries = list(_entries(molecule, plan, part))
    data = {name: value for own, _ in entries for name, value in own.items()}
    whole = {"exchange": plan.exchange is not None, **data, "summary": [x for _, x in entries]}
    return whole if entries or plan.model else {}


def cautions(molecule: Molecule, plan: ColdPlan, has_rest: bool) -> Iterator[Notice]:
    """`has_rest` tells whether J = 0 has any spin state."""
    settings = molecule.calculation.settings
    potential = molecule.surface.potential
    if plan.ground and potential.zero_point_energy is not None and settings.zero != "minimum":
        miss = potential.zero_point_energy * molecule.surface.energy_unit - plan.ground.value
        if abs(miss) > ROUNDED:
            yield notice("stated_zero_point", miss=miss / WAVENUMBER)
    if settings.spin == "none":
        return
    if not has_rest and settings.zero == "ground":
        yield notice("forbidden_level", offset=plan.lowest.value / WAVENUMBER)
    if potential.electronic_degeneracy > 1:
        yield notice("fine_structure", below=ALWAYS_TRIED)
        if plan.exchange and len(molecule.group.keeps_well) > 1:
            # At half of `top`, exchange is down to about 0.1 % of Q.
            below = {} if "spin_isomer" in settings.options else {"below": molecule.top / 2}
            yield notice("electronic_symmetry", **below)
