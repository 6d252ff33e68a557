"""Judges the stated energies by what the survey found, since a wrong unit spoils Q outright."""

import numpy as np

from pins_core.errors import InputError
from pins_core.molecule.potential import Potential
from pins_core.molecule.wells import Survey, Well
from pins_core.notices import Notice, notice
from pins_core.units import ENERGIES, USUAL_ENERGIES, WAVENUMBER

STIFF_WELL = 50 * WAVENUMBER  # from this harmonic E0 on, the true one is within the ratios below
PLAUSIBLE = (0.5, 1.5)
TELLING = (0.85, 1.05)  # where real molecules lie: a unit that puts it there is the one meant
LIKE_THE_END = (0.7, 2.5)  # a limit over the curve's end, which a near wall may cut short
SHALLOW = 3  # quanta of the vibration: a chemical bond is deeper
ABSURD = 3  # no wall or cusp raises a zero-point energy so far above the harmonic one


def _in_another_unit(
    potential: Potential, key: str, found: float, span: tuple[float, float]
) -> str:
    """The line to write, if some unit puts the value of `key` within `span` times `found`."""
    stated = getattr(potential, key)
    for name, size in USUAL_ENERGIES.items():
        if span[0] * found < stated * size < span[1] * found:
            meant = stated * size / ENERGIES[potential.energy_unit]
            return f"It seems to be in {name}; then write: {key} = {meant:.8g}"
    return ""


def curve_end(survey: Survey) -> float:
    """A diatomic's energy above the minimum at the longest bond that the survey tried."""
    return float(survey.energies[np.linalg.norm(survey.y, axis=(1, 2)).argmax()] - survey.minimum)


def require_dissociation_unit(potential: Potential, survey: Survey) -> None:
    """A limit that is far too low takes the molecule away with the free atoms."""
    stated, unit, end = (
        potential.dissociation_energy or 0.0,
        potential.energy_unit,
        curve_end(survey),
    )
    # A curve that is still rising, or a fit that turns up again, must not pass for a wrong unit.
    is_low = stated * ENERGIES[unit] < min(
        LIKE_THE_END[0] * end, SHALLOW * survey.wells[0].frequencies[-1]
    )
    if is_low and (cure := _in_another_unit(potential, "dissociation_energy", end, LIKE_THE_END)):
        raise InputError(
            f"The stated dissociation_energy of {potential.name!r} is {stated:g} {unit}, but its "
            f"curve ends {end / ENERGIES[unit]:.6g} {unit} above the minimum. {cure}"
        )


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
    cure = _in_another_unit(potential, "zero_point_energy", harmonic, TELLING)
    if not cure and ratio < ABSURD:
        return [notice("stated_zero_point", ratio=ratio, unit=unit)]
    cure = cure or "Correct it, or leave it out to have it computed."
    raise InputError(
        f"The stated zero_point_energy of {potential.name!r}, {stated:g} {unit}, is {ratio:.4g} "
        f"times the harmonic one. It counts from the minimum, in the energy_unit {unit}. {cure}"
    )
