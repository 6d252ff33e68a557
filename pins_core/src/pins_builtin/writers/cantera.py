"""A species with its NASA polynomials, in Cantera's YAML."""

import json
import math
from collections.abc import Iterator
from typing import Any

from pins_core import Potential, Result, __version__

ATMOSPHERE = 1.01325  # bar. The species of a phase must agree, and mechanisms are at 1 atm.


def _quoted(text: str) -> str:
    """JSON's strings are YAML's too. Quotes also keep a species NO from turning into `false`."""
    return json.dumps(text, ensure_ascii=False)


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


def _note(result: Result, species: dict[str, Any], fit: dict[str, Any]) -> str:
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


def _text(result: Result, species: dict[str, Any], model: str) -> str:
    """A phase comes with the species, so that the file also loads as a `Solution`."""
    fit = species["fits"][model]
    composition = ", ".join(f"{_quoted(name)}: {n}" for name, n in species["composition"].items())
    # The fit is at 1 bar, and its last coefficient is the constant of S / R.
    shifted = ([*row[:-1], row[-1] - math.log(ATMOSPHERE)] for row in fit["coefficients"])
    rows = (", ".join(f"{number:.16e}" for number in row) for row in shifted)
    data = "\n".join(f"    - [{row}]" for row in rows)
    return f"""\
description: {_quoted(" ".join(f"Computed by PINS. {result.citation}".split()))}
generator: PINS
pins-version: {_quoted(__version__)}

phases:
- name: gas
  thermo: ideal-gas
  species: all
  state: {{T: {fit["ranges"][0]}, P: 1 atm}}

species:
- name: {_quoted(species["name"])}
  composition: {{{composition}}}
  thermo:
    model: {model}
    reference-pressure: 1 atm
    temperature-ranges: {fit["ranges"]}
    data:
{data}
    note: {_quoted(_note(result, species, fit))}
"""


class CanteraWriter:
    def names(self, job: str, potential: Potential) -> list[str]:
        return ["nasa7.yaml", "nasa9.yaml"] if job == "table" else []

    def files(self, result: Result) -> dict[str, str]:
        if not (species := result.species):
            return {}
        return {f"{model.lower()}.yaml": _text(result, species, model) for model in species["fits"]}
