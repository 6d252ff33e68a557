"""A species with its NASA polynomials, in Cantera's YAML."""

import json
from typing import Any

from pins_builtin.writers.polynomials import at_one_atmosphere, note
from pins_core import Potential, Result, __version__


def _quoted(text: str) -> str:
    """JSON's strings are YAML's too. Quotes also keep a species NO from turning into `false`."""
    return json.dumps(text, ensure_ascii=False)


def _text(result: Result, species: dict[str, Any], model: str) -> str:
    """A phase comes with the species, so that the file also loads as a `Solution`."""
    fit = species["fits"][model]
    composition = ", ".join(f"{_quoted(name)}: {n}" for name, n in species["composition"].items())
    rows = (", ".join(f"{number:.16e}" for number in row) for row in at_one_atmosphere(fit))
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
    note: {_quoted(note(result, species, fit))}
"""


class CanteraWriter:
    def names(self, job: str, potential: Potential) -> list[str]:
        return ["nasa7.yaml", "nasa9.yaml"] if job == "table" else []

    def files(self, result: Result) -> dict[str, str]:
        if not (species := result.species):
            return {}
        return {f"{model.lower()}.yaml": _text(result, species, model) for model in species["fits"]}
