"""Whether the units and the stated numbers suit the well that was found."""

from collections.abc import Iterator, Mapping

import numpy as np

from pins_builtin.authoring.report import FAULT, OK, WARNING, Finding
from pins_core.api import BONDED, Array, PotentialCurve, Surface, Well, bond_ratios, quench
from pins_core.units import LENGTHS, USUAL_ENERGIES, WAVENUMBER

Span = tuple[float, float]
# Of the sum of the covalent radii. Another unit is suggested only if it fits the narrower span.
USUAL_BOND, CLEAR_BOND = (0.68, BONDED), (0.75, 1.25)
# A bond's force constant times its length squared, in hartree. It needs no unit of length.
HYDRIDE_STIFFNESS, STIFFNESS = (0.35, 3.5), (0.25, 12.0)
NON_METALS, NON_METAL_HYDRIDE_STIFFNESS = {"H", "C", "N", "O", "F", "P", "S", "Cl"}, (0.55, 3.5)
WEAK = (1e-3, 0.25)  # likewise, for van der Waals forces
BREATH = 0.01  # of the size: small enough to be harmonic, large enough to beat a routine's noise
USUAL_BREATHING = 3  # hartree: the curvature of a few bonds, for which the quench is made
ALSO_BONDED = 1.35  # times the shortest bond; atoms across an angle lie farther apart
OTHER_MASS, OTHER_UNIT = 0.02, 5  # in ln(mass): beyond any rounding; as from electron masses
# Anharmonicity lowers the zero-point energy by some per cent; by half, only a slip does.
LIKELY_ZERO_POINT, POSSIBLE_ZERO_POINT = (0.85, 1.05), (0.5, 1.5)
NEAR_WALL, SAME_LIMIT = 0.999, 0.01  # just inside the domain; a curve may still rise so much beyond


def _breathing(surface: Surface, y: Array) -> float:
    """The curvature of the energy under a change of scale."""
    energies = surface.energy(np.array([1 - BREATH, 1, 1 + BREATH])[:, None, None] * y)
    return float(np.diff(energies, 2)[0] / BREATH**2) if np.isfinite(energies).all() else 0.0


def _within(value: float, span: Span) -> bool:
    return span[0] <= value <= span[1]


def _cure(key: str, units: Mapping[str, float], stated: float, value: float, span: Span) -> str:
    """The line with the units, if any, that put `value` in `span` when they replace `stated`."""
    fits = [f'"{name}"' for name, size in units.items() if _within(value * size / stated, span)]
    return f"{key} = {' or '.join(fits)}" if fits else ""


def units_finding(surface: Surface, y: Array) -> Finding:
    """From a point near the bottom of the well."""
    potential, scale = surface.potential, abs(_breathing(surface, y))
    if scale:  # a wrong unit of energy misleads the usual quench
        y = quench(surface, y[None], lambda y: surface.energy(y) * (USUAL_BREATHING / scale))[0][0]
    ratios, elements = bond_ratios(surface, y), np.array([a.element for a in potential.nuclides])
    shortest, bonds = float(ratios.min()), np.triu(ratios < ALSO_BONDED * ratios.min())
    stiffness = _breathing(surface, y) / max(int(bonds.sum()), 1)
    first, second = np.nonzero(bonds)
    is_hydride = np.all((elements[first] == "H") | (elements[second] == "H"))
    usual = HYDRIDE_STIFFNESS if is_hydride else STIFFNESS
    if is_hydride and set(elements) - {"H"} and set(elements) <= NON_METALS:
        usual = NON_METAL_HYDRIDE_STIFFNESS
    if shortest > BONDED and _within(stiffness, WEAK):
        return Finding("units", OK, "The well is as long and as soft as a van der Waals complex's.")
    seen, cures = [], []
    if not _within(shortest, USUAL_BOND):
        seen.append(f"the shortest bond is {shortest:.2g} times as long as usual")
        cures.append(_cure("length_unit", LENGTHS, surface.length_unit, shortest, CLEAR_BOND))
    if not _within(stiffness, usual):
        ratio = stiffness / np.sqrt(usual[0] * usual[1])
        seen.append(f"the bonds are {ratio:.2g} times as stiff as usual")
        cures.append(_cure("energy_unit", USUAL_ENERGIES, surface.energy_unit, stiffness, usual))
    if not seen:
        return Finding("units", OK, "The bonds are of a usual length and stiffness.")
    text = f"In {potential.length_unit} and {potential.energy_unit}, {' and '.join(seen)}."
    if all(cures):
        cure = f"The unit is likely wrong; try {' and '.join(cures)}."
        return Finding("units", FAULT, f"{text} {cure}")
    return Finding("units", WARNING, f"{text} Unless this is a model, check the units.")


def stated_findings(surface: Surface, well: Well) -> Iterator[Finding]:
    potential, harmonic = surface.potential, well.frequencies.sum() / 2
    masses = np.array([atom.mass() for atom in potential.nuclides])
    off = np.abs(np.log(potential.daltons / masses))
    if off.max() > OTHER_MASS:
        index = int(off.argmax())
        yield Finding(
            "masses",
            FAULT if off.max() > OTHER_UNIT else WARNING,
            f"Atom {index + 1} is {potential.nuclides[index]}, of {masses[index]:.4f} dalton, but "
            f"its stated mass is {potential.daltons[index]:g}. Nuclear spin follows `atoms`.",
        )
    kinds = set(zip(potential.nuclides, potential.daltons, strict=True))
    if len(kinds) > len(set(potential.nuclides)):
        text = "Atoms of one isotope have different masses, so they do not count as like nuclei."
        yield Finding("masses", WARNING, f"{text} Give them one mass, or name their isotopes.")
    if potential.zero_point_energy is not None and harmonic > 0:
        ratio = potential.zero_point_energy * surface.energy_unit / harmonic
        text = f"The stated zero_point_energy is {ratio:.4g} times the harmonic one."
        doubt = WARNING if POSSIBLE_ZERO_POINT[0] < ratio < POSSIBLE_ZERO_POINT[1] else FAULT
        status = OK if LIKELY_ZERO_POINT[0] < ratio < LIKELY_ZERO_POINT[1] else doubt
        cure = f" It counts from the minimum, in {potential.energy_unit}; `pins zpe` computes it."
        yield Finding("zero point", status, text + cure * (status != OK))
    if potential.dissociation_energy:
        curve = PotentialCurve(surface, well.energy)
        far = curve(np.array([NEAR_WALL * curve.span[1]]))[0]
        ratio = far / (potential.dissociation_energy * surface.energy_unit)
        yield Finding(
            "dissociation",
            OK if abs(ratio - 1) < SAME_LIMIT else WARNING,
            f"The curve ends {far / WAVENUMBER:.6g} cm-1 above its minimum, which is {ratio:.4g} "
            "times the stated dissociation_energy.",
        )
