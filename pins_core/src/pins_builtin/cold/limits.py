"""How far down the path integral goes where no levels replace it."""

import math
from itertools import combinations

from pins_builtin.cold.molecule import Molecule
from pins_core import InputError, api
from pins_core.api import ALWAYS_TRIED, ColdPlan
from pins_core.units import BOLTZMANN

# The largest quantum over kT down to which paths go: by themselves, within minutes at 1 %; and if
# the user asks for them, which is what 50 K is to a hydride.
LAST_PATHS, LAST_NAMED_PATHS = 45, 110
RARE_SWAP = 7  # the action from which two free nuclei change places on under 0.1 % of the paths
notice = api.wording(__package__)


def _rounded_up(temperature: float) -> float:
    """To two digits, and to a whole kelvin."""
    unit = 10.0 ** max(math.floor(math.log10(max(temperature, 1))) - 1, 0)
    return max(math.ceil(temperature / unit) * unit, 1.0)


def _first_swap(molecule: Molecule) -> float:
    """The temperature below which the nearest like nuclei would change places, if free to."""
    jacobi, nuclides = molecule.surface.jacobi, molecule.surface.potential.nuclides
    xyz = jacobi.to_cartesian(molecule.y)
    moments = [
        jacobi.masses[i] * math.dist(xyz[i], xyz[j]) ** 2
        for i, j in combinations(range(len(xyz)), 2)
        if nuclides[i] == nuclides[j]
    ]
    return float(RARE_SWAP / (BOLTZMANN * max(min(moments, default=math.inf), 1.0)))


def without_rotor(molecule: Molecule, reason: str) -> ColdPlan:
    settings, name = molecule.calculation.settings, molecule.calculation.isotopologue()
    has_pairs = molecule.survey.symmetry.n_equivalent > 1
    if "spin_isomer" in settings.options or (settings.zero == "lowest" and has_pairs):
        option = "--spin-isomer" if "spin_isomer" in settings.options else "--zero lowest"
        raise InputError(
            f"{option} needs the levels of {name}, but {reason}. Leave that option out."
        )
    swap = min(_first_swap(molecule), ALWAYS_TRIED) * (settings.spin != "none")
    coldest = _rounded_up(max(molecule.largest_quantum / LAST_PATHS, swap))
    case = "costly" if coldest > ALWAYS_TRIED else "last"
    words = {"name": name, "reason": reason, "coldest": coldest, "tried": ALWAYS_TRIED}
    return ColdPlan(coldest=coldest, why=notice(f"too_cold.{case}", **words))


def named_paths(molecule: Molecule) -> ColdPlan:
    """For options that rule the levels out."""
    coldest = min(_rounded_up(molecule.largest_quantum / LAST_NAMED_PATHS), ALWAYS_TRIED)
    return ColdPlan(coldest=coldest, why=notice("too_cold.named", coldest=coldest))
