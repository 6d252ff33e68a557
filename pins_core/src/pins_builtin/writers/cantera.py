"""A species with its NASA polynomials, in Cantera's YAML."""

import json
from typing import Any

from pins_core import Result, __version__


def _quoted(text: str) -> str:
    """JSON's strings are YAML's too. Quotes also keep a species NO from turning into `false`."""
    return json.dumps(text, ensure_ascii=False)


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
        f"Largest standard error of the fitted Cp: {100 * own:.2g} %."
    )


def _text(result: Result, species: dict[str, Any], model: str) -> str:
    """A phase comes with the species, so that the file also loads as a `Solution`."""
    fit = species["fits"][model]
    composition = ", ".join(f"{_quoted(name)}: {n}" for name, n in species["composition"].items())
    rows = (", ".join(f"{number:.16e}" for number in row) for row in fit["coefficients"])
    data = "\n".join(f"    - [{row}]" for row in rows)
    return f"""\
description: {_quoted(" ".join(f"Computed by PINS. {result.citation}".split()))}
generator: PINS
pins-version: {_quoted(__version__)}

phases:
- name: gas
  thermo: ideal-gas
  species: all
  state: {{T: {fit["ranges"][0]}, P: 1 bar}}

species:
- name: {_quoted(species["name"])}
  composition: {{{composition}}}
  thermo:
    model: {model}
    reference-pressure: 1 bar
    temperature-ranges: {fit["ranges"]}
    data:
{data}
    note: {_quoted(_note(result, species, fit))}
"""


class CanteraWriter:
    def files(self, result: Result) -> dict[str, str]:
        if not (species := result.species):
            return {}
        return {f"{model.lower()}.yaml": _text(result, species, model) for model in species["fits"]}
