"""The engine `ase:module:Class`: any ASE calculator, through pins-ase."""

import ast
import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from importlib.metadata import packages_distributions, version
from pkgutil import resolve_name
from typing import Any

import numpy as np

from pins_core import InputError
from pins_core.api import Array, wording
from pins_core.units import ANGSTROM, ELECTRONVOLT
from pins_engines.engine import Calculator, Request, apart, required

N_ATTEMPTS = 2  # it has no settings that PINS knows, but a program may fail by accident
_STATE_KEYS = {"charge": "charge", "multiplicity": "multiplicity", "mult": "multiplicity"}

notice = wording(__package__)


def _parameters(level: str | None) -> dict[str, Any]:
    """From "key=value, key=value". A bare word is the `method`, and a file gets its whole path."""
    found: dict[str, Any] = {}
    for item in re.split(r"[,;\s]+(?=\w+\s*=)", level) if level else ():
        key, _, text = (part.strip() for part in item.rpartition("="))
        found[key or "method"] = os.path.abspath(text) if os.path.isfile(text) else text
        with suppress(ValueError, SyntaxError, TypeError):
            found[key or "method"] = ast.literal_eval(
                {"true": "True", "false": "False"}.get(text, text)
            )
    return found


def _named(name: str) -> Any:
    try:
        if callable(found := resolve_name(name)):
            return found
        cause = "it cannot be called"
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
    raise InputError(
        f"There is no calculator {name!r} ({cause}). Install its package or put it on PYTHONPATH, "
        "and name it as in --engine ase:ase.calculators.emt:EMT"
    )


@dataclass(frozen=True)
class _Maker:
    """Makes the calculator, and tells what it can give before one is made."""

    make: Callable[..., Any]
    parameters: dict[str, Any]
    implemented_properties: Sequence[str] = ()

    def __call__(self) -> Any:
        return self.make(**self.parameters)

    def inspected(self) -> list[str]:
        if isinstance(known := getattr(self.make, "implemented_properties", None), list) and known:
            return known
        try:
            return list(getattr(self(), "implemented_properties", ()))
        except Exception:  # its first call will say why
            return []


def _atoms(request: Request) -> Any:
    """Calculators seek the charge and the spin in two places on them."""
    ase, count = required("ase", "An ASE calculator", "ase"), len(request.numbers)
    atoms = ase.Atoms(numbers=request.numbers, positions=request.xyz / ANGSTROM)
    atoms.info |= {"charge": request.charge, "spin": request.multiplicity}
    if request.charge:
        atoms.set_initial_charges(np.full(count, request.charge / count))
    if request.multiplicity > 1:
        atoms.set_initial_magnetic_moments(np.full(count, (request.multiplicity - 1) / count))
    return atoms


class Ase:
    def calculator(self, request: Request) -> Calculator:
        pins_ase = required("pins_ase", "An ASE calculator", "./plugins/ase")
        make, parameters = _named(request.argument), _parameters(request.level)
        state = {"charge": request.charge, "multiplicity": request.multiplicity}
        for key, name in _STATE_KEYS.items():
            if parameters.get(key, state[name]) != state[name]:
                raise InputError(
                    f"The level has {key}={parameters[key]}, and the molecule the {name} "
                    f"{state[name]}. Make them agree with --{name}."
                )
        known = getattr(make, "default_parameters", None) or {}
        parameters |= {key: state[name] for key, name in _STATE_KEYS.items() if key in known}
        maker = _Maker(make, parameters)
        maker = replace(maker, implemented_properties=apart(maker.inspected))
        surface = pins_ase.potential(_atoms(request), maker)
        both = surface.energy_and_gradient

        def attempt(xyz: Array) -> tuple[float, Array | None]:
            if both is None:
                return float(surface.energy(xyz[None] / ANGSTROM)[0]) * ELECTRONVOLT, None
            energy, gradient = both(xyz[None] / ANGSTROM)
            return float(energy[0]) * ELECTRONVOLT, gradient[0] * ELECTRONVOLT / ANGSTROM

        packages = ["ase", *packages_distributions().get(make.__module__.partition(".")[0], ())]
        versions = ", ".join(f"{name} {version(name)}" for name in dict.fromkeys(packages))
        told = {name for key, name in _STATE_KEYS.items() if key in parameters}
        untold = [
            x
            for x, usual in (("charge", 0), ("multiplicity", 1))
            if state[x] != usual and x not in told
        ]
        return Calculator(
            [attempt] * N_ATTEMPTS,
            request.level or "its defaults",
            versions,
            has_gradient=both is not None,
            notices=[notice("calculator_state", what=" and ".join(untold))] * bool(untold),
        )
