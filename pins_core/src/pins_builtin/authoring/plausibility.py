"""Whether the units and the stated numbers suit the well that was found."""

from collections.abc import Iterator

import numpy as np

from pins_builtin.authoring.report import FAULT, OK, WARNING, Finding
from pins_core.api import BONDED, Array, PotentialCurve, Surface, Well, bond_ratios, quench
from pins_core.units import ENERGIES, LENGTHS, WAVENUMBER

USUAL_BOND, CLEAR_BOND = (0.68, BONDED), (0.75, 1.25)  # over the sum of the covalent radii
# A bond's force constant times its length squared, in hartree. It needs no unit of length.
HYDRIDE_STIFFNESS, STIFFNESS = (0.35, 3.5), (0.25, 12.0)
NON_METALS, NON_METAL_HYDRIDE_STIFFNESS = {"H", "C", "N", "O", "F", "P", "S", "Cl"}, (0.55, 3.5)
WEAK = (1e-3, 0.25)  # likewise, for van der Waals forces


def _breathing(surface: Surface, y: Array) -> float:
    """The curvature of the energy under a change of scale."""
    energies = surface.energy(np.array([0.99, 1.0, 1.01])[:, None, None] * y)
    return float(np.diff(energies, 2)[0] / 1e-4) if np.isfinite(energies).all() else 0.0


def _within(value: float, span: tuple[float, float]) -> bool:
    return span[0] <= value <= span[1]


def units_finding(surface: Surface, y: Array) -> Finding:
    """From a point near the bottom of the well."""
    potential, scale = surface.potential, abs(_breathing(surface, y))
    if scale:  # a wrong unit of energy misleads the usual quench
        y = quench(surface, y[None], lambda y: surface.energy(y) * (3 / scale))[0][0]
    ratios, elements = bond_ratios(surface, y), np.array([a.element for a in potential.nuclides])
    shortest, bonds = float(ratios.min()), np.triu(ratios < 1.35 * ratios.min())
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
        fits = [
            name
            for name, size in LENGTHS.items()
            if _within(shortest * size / surface.length_unit, CLEAR_BOND)
        ]
        cures.append(fits and "length_unit = " + " or ".join(f'"{name}"' for name in fits))
    if not _within(stiffness, usual):
        ratio = stiffness / np.sqrt(usual[0] * usual[1])
        seen.append(f"the bonds are {ratio:.2g} times as stiff as usual")
        fits = [
            name
            for name, size in ENERGIES.items()
            if _within(stiffness * size / surface.energy_unit, usual)
        ]
        cures.append(fits and "energy_unit = " + " or ".join(f'"{name}"' for name in fits))
    if not seen:
        return Finding("units", OK, "The bonds are of a usual length and stiffness.")
    text = f"In {potential.length_unit} and {potential.energy_unit}, {' and '.join(seen)}."
    if all(cures):
        return Finding(
            "units", FAULT, f"{text} The unit is likely wrong; try {' and '.join(map(str, cures))}."
        )
    return Finding("units", WARNING, f"{text} Unless this is a model, check the units.")


def stated_findings(surface: Surface, well: Well) -> Iterator[Finding]:
    potential, harmonic = surface.potential, well.frequencies.sum() / 2
    masses = np.array([atom.mass() for atom in potential.nuclides])
    off = np.abs(np.log(potential.daltons / masses))
    if off.max() > 0.02:
        index = int(off.argmax())
        yield Finding(
            "masses",
            FAULT if off.max() > 5 else WARNING,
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
        status = OK if 0.85 < ratio < 1.05 else WARNING if 0.5 < ratio < 1.5 else FAULT
        cure = f" It counts from the minimum, in {potential.energy_unit}; `pins zpe` computes it."
        yield Finding("zero point", status, text + cure * (status != OK))
    if potential.dissociation_energy:
        curve = PotentialCurve(surface, well.energy)
        far, stated = curve(np.array([0.999 * curve.span[1]]))[0], potential.dissociation_energy
        ratio = far / (stated * surface.energy_unit)
        yield Finding(
            "dissociation",
            OK if abs(ratio - 1) < 0.01 else WARNING,
            f"The curve ends {far / WAVENUMBER:.6g} cm-1 above its minimum, which is {ratio:.4g} "
            "times the stated dissociation_energy.",
        )
