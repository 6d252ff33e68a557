"""A structure and an engine, as a `Potential`."""

import hashlib
import json
from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pins_core import InputError, Potential, api
from pins_core.api import Notice
from pins_core.units import ANGSTROM
from pins_engines.calling import EngineCalls
from pins_engines.engine import Request, apart
from pins_engines.structure import Structure

CAVEAT = "the errors leave out that of this level of theory, which is usually far larger"
# Neutral molecules with a triplet ground state, which a structure does not show.
_TRIPLETS = ("O2", "S2", "OS", "Se2", "HN", "HP", "FN", "ClN", "CH2", "B2", "Si2", "C2O", "CN2")
STRAINED = 1.03  # times the structure, so that a change of the force constants shows in its energy
LINEAR = 0.1  # angstrom, off the axis

notice = api.wording(__package__)


def _multiplicity(structure: Structure, charge: int, stated: int | None) -> int:
    n_electrons = sum(api.nuclide(atom).atomic_number for atom in structure.atoms) - charge
    if stated is None and charge == (structure.charge or 0):
        stated = structure.multiplicity
    multiplicity = stated or 1 + n_electrons % 2
    if (n_electrons + multiplicity) % 2 == 0 or not multiplicity - 1 <= n_electrons > 0:
        raise InputError(
            f"With the charge {charge}, {structure.name} has {n_electrons} electrons, which cannot "
            f"have the multiplicity {multiplicity}. Correct --charge or --multiplicity."
        )
    return multiplicity


def _doubts(structure: Structure, request: Request, options: Mapping[str, Any]) -> Iterator[Notice]:
    is_told = options.keys() & {"charge", "multiplicity"}
    yield from (x for x in structure.notices if not (is_told and x.kind == "unread_state"))
    counts = sorted(Counter(api.nuclide(atom).element for atom in structure.atoms).items())
    formula = "".join(f"{element}{count if count > 1 else ''}" for element, count in counts)
    is_assumed = "multiplicity" not in options and structure.multiplicity is None
    if is_assumed and formula in _TRIPLETS and not request.charge:
        yield notice("triplet", formula=formula)
    is_high = structure.bonds and request.multiplicity > 2 and "multiplicity" not in options
    if is_high and formula not in _TRIPLETS:
        yield notice("high_spin", multiplicity=request.multiplicity)
    is_linear = np.linalg.svd(structure.xyz - structure.xyz.mean(axis=0))[1][1] < LINEAR
    is_stated = options.keys() & {"electronic_levels", "electronic_degeneracy"}
    if is_linear and request.multiplicity > 1 and not (is_stated or formula in _TRIPLETS):
        yield notice("orbital_degeneracy")


def engine_fields(structure: Structure, options: Mapping[str, Any]) -> dict[str, Any]:
    """Those of the `Potential`. `options` hold the engine, and override the structure's own."""
    name, _, argument = options["engine"].partition(":")
    fields: dict[str, Any] = {
        "name": structure.name,
        "atoms": list(structure.atoms),
        "bonds": structure.bonds,
    }
    fields |= {"length_unit": "angstrom", "energy_unit": "hartree", "geometry": structure.xyz}
    fields["charge"] = charge = options.get("charge", structure.charge or 0)
    numbers = [atom.atomic_number for atom in Potential(energy=np.empty_like, **fields).nuclides]
    multiplicity = _multiplicity(structure, charge, options.get("multiplicity"))
    request = Request(
        numbers, structure.xyz * ANGSTROM, charge, multiplicity, options.get("level"), argument
    )
    calculator = api.resolve("engine", name).calculator(request)
    name = name.lower() + f":{argument}" * bool(argument)
    calls = EngineCalls(name, calculator, list(structure.atoms))
    engine = {
        "name": name,
        "level": calculator.level,
        "version": calculator.version,
        "multiplicity": multiplicity,
    }
    witness = (
        ""
        if calculator.is_known
        else f"{apart(lambda: calls(STRAINED * structure.xyz[None]))[0]:.7f}"
    )
    stated = json.dumps([engine, numbers, charge, witness])
    line = f"engine {name}, {calculator.level} ({calculator.version}), multiplicity {multiplicity}"
    if "electronic_levels" not in options:
        fields["electronic_degeneracy"] = multiplicity
    return fields | {
        "energy": calls,
        "energy_and_gradient": calls.with_gradients if calculator.has_gradient else None,
        "thread_safe": False,
        "engine": engine | {"summary": [line, CAVEAT]},
        "citation": calculator.citation,
        "fingerprint": hashlib.sha256(stated.encode()).hexdigest()[:32],
        "assumptions": [*calculator.notices, *_doubts(structure, request, options)],
    }
