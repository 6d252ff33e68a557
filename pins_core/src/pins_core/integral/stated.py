"""Judges a stated zero-point energy by the harmonic one, since a wrong unit spoils Q outright."""

from pins_core.errors import InputError
from pins_core.molecule.potential import Potential
from pins_core.molecule.wells import Well
from pins_core.notices import Notice, notice
from pins_core.units import ENERGIES, WAVENUMBER

STIFF_WELL = 50 * WAVENUMBER  # from this harmonic E0 on, the true one is within the ratios below
PLAUSIBLE = (0.5, 1.5)
TELLING = (0.85, 1.05)  # where real molecules lie: a unit that puts it there is the one meant
ABSURD = 3  # no wall or cusp raises a zero-point energy so far above the harmonic one


def zero_point_doubts(potential: Potential, well: Well) -> list[Notice]:
    """Refuses a value that cannot be meant, and warns of one that is only unlikely."""
    stated, unit, harmonic = (
        potential.zero_point_energy,
        potential.energy_unit,
        well.frequencies.sum() / 2,
    )
    if stated is None or harmonic < STIFF_WELL:
        return []
    ratio = stated * ENERGIES[unit] / harmonic
    if PLAUSIBLE[0] < ratio < PLAUSIBLE[1]:
        return []
    fits = [
        name
        for name, size in ENERGIES.items()
        if TELLING[0] < stated * size / harmonic < TELLING[1]
    ]
    if not fits and ratio < ABSURD:
        return [notice("stated_zero_point", ratio=ratio, unit=unit)]
    cure = "Correct it, or leave it out to have it computed."
    if fits:
        meant = stated * ENERGIES[fits[0]] / ENERGIES[unit]
        cure = f"It seems to be in {fits[0]}; then write: zero_point_energy = {meant:.8g}"
    raise InputError(
        f"The stated zero_point_energy of {potential.name!r}, {stated:g} {unit}, is {ratio:.4g} "
        f"times the harmonic one. It counts from the minimum, in the energy_unit {unit}. {cure}"
    )
