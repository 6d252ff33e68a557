"""The engine `ase:module:Class`: any ASE calculator, through pins-ase."""

import ast
import hashlib
import inspect
import os
import re
from contextlib import suppress
from functools import partial
from importlib.metadata import packages_distributions, version
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np

from pins_core import InputError
from pins_core.api import Array
from pins_core.units import ANGSTROM, ELECTRONVOLT
from pins_engines.engine import Calculator, Request, required

N_ATTEMPTS = 2  # it has no settings that PINS knows, but a program may fail by accident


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


def _maker(name: str) -> Any:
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


def _identity(make: Any, parameters: dict[str, Any]) -> str:
    """Of the calculator's own file, and of those that it is given, such as a model's weights."""
    paths = [value for value in parameters.values() if isinstance(value, str)]
    with suppress(TypeError):
        paths.append(inspect.getfile(make))
    contents = (Path(path).read_bytes() for path in paths if os.path.isfile(path))
    return " ".join(hashlib.sha256(content).hexdigest() for content in contents)


class Ase:
    def calculator(self, request: Request) -> Calculator:
        pins_ase = required("pins_ase", "An ASE calculator", "./plugins/ase")
        ase = required("ase", "An ASE calculator", "ase")
        make, parameters = _maker(request.argument), _parameters(request.level)
        spin = {"charge": request.charge, "multiplicity": request.multiplicity}
        known = getattr(make, "default_parameters", None) or {}
        parameters = {key: value for key, value in spin.items() if key in known} | parameters
        atoms = ase.Atoms(numbers=request.numbers, positions=request.xyz / ANGSTROM)
        atoms.info |= {"charge": request.charge, "spin": request.multiplicity}
        if request.charge:
            atoms.set_initial_charges(np.full(len(atoms), request.charge / len(atoms)))
        if request.multiplicity > 1:
            atoms.set_initial_magnetic_moments(
                np.full(len(atoms), (request.multiplicity - 1) / len(atoms))
            )
        surface = pins_ase.potential(atoms, partial(make, **parameters))
        both = surface.energy_and_gradient

        def attempt(xyz: Array) -> tuple[float, Array | None]:
            if both is None:
                return float(surface.energy(xyz[None] / ANGSTROM)[0]) * ELECTRONVOLT, None
            energy, gradient = both(xyz[None] / ANGSTROM)
            return float(energy[0]) * ELECTRONVOLT, gradient[0] * ELECTRONVOLT / ANGSTROM

        packages = ["ase", *packages_distributions().get(make.__module__.partition(".")[0], ())]
        versions = ", ".join(f"{name} {version(name)}" for name in dict.fromkeys(packages))
        level, identity = request.level or "its defaults", _identity(make, parameters)
        return Calculator([attempt] * N_ATTEMPTS, level, versions, "", both is not None, identity)
