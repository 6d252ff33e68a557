"""What the files of NASA polynomials share: the note on their origin, and the pressure."""

import math
from collections.abc import Iterator
from typing import Any

from pins_core import Result

ATMOSPHERE = 1.01325  # bar. The species of a phase must agree, and mechanisms are at 1 atm.


def at_one_atmosphere(fit: dict[str, Any]) -> list[list[float]]:
    """The fit is at 1 bar, and its last coefficient is the constant of S / R."""
    return [[*row[:-1], row[-1] - math.log(ATMOSPHERE)] for row in fit["coefficients"]]


def _assumptions(result: Result) -> Iterator[str]:
    row = result.rows[0]
    if row.beads == 1 and not row.extrapolated:
        yield "CLASSICAL: --beads 1 leaves out every quantum effect."
    elif row.beads and not row.extrapolated:
        yield f"NOT CONVERGED: --beads {row.beads} is not extrapolated to the quantum limit."
    if result.electronic_levels:
        higher = (f", and {n:g} at {energy:.6g} cm-1" for n, energy in result.electronic_levels[1:])
        yield f"Electronic degeneracy {result.electronic_degeneracy}{''.join(higher)}."
    if isomer := (result.cold or {}).get("spin_isomer"):
        yield f"SPIN ISOMER {isomer} alone."
    yield f"States: {result.states}."
    for warning in result.warnings:
        where = [row.temperature for row in result.rows if warning in row.warnings]
        span = " to ".join(f"{each:g}" for each in sorted({where[0], where[-1]}))
        yield f"Warning{f' at {span} K' * (len(where) < len(result.rows))}: {warning}"


def note(result: Result, species: dict[str, Any], fit: dict[str, Any]) -> str:
    if species["formation_enthalpy"] is not None:
        enthalpy = f"H(298.15 K) = {species['formation_enthalpy'] / 1000:.8g} kJ/mol, as given."
    else:
        where = "298.15" if species["standard"] else "0"
        enthalpy = f"NO ENTHALPY OF FORMATION was given: H({where} K) = 0, unfit for reactions."
    own = (result["cp_error"] / result["cp"]).max()
    return (
        f"{result.isotopologue} on the surface {result.potential}, seed {result.seed}. {enthalpy} "
        f"Largest fit error: Cp {100 * fit['cp_fit_error']:.2g} %, "
        f"H {fit['enthalpy_fit_error']:.2g} J/mol, S {fit['entropy_fit_error']:.2g} J/mol/K. "
        f"Largest standard error of the fitted Cp: {100 * own:.2g} %. "
        + " ".join(_assumptions(result))
    )
