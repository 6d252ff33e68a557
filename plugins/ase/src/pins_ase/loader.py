"""Surface files that name a calculator, or a Python function that makes one."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pkgutil import resolve_name
from typing import Any

import numpy as np

from pins_ase.surface import NATIVE_UNITS, with_calculator
from pins_core import InputError, Potential, SurfaceFile


class AseLoader:
    keys = ("calculator", "parameters")

    def accepts(self, file: SurfaceFile) -> bool:
        return "calculator" in file.table or file.convention == "ase"

    def load(self, file: SurfaceFile) -> Potential:
        parameters = file.table.get("parameters", {})
        if not isinstance(parameters, dict):
            raise InputError("parameters must be a table, as in: parameters = { rc = 10.0 }")
        described = file.potential(np.empty_like, (), thread_safe=False, **NATIVE_UNITS)
        if "calculator" in file.table and file.table.keys() & {"source", "function", "init"}:
            raise InputError('Give either calculator, or source, function and convention = "ase".')
        if "gradient" in file.table:
            raise InputError("A calculator takes no gradient routine; delete that line.")
        scope = file.import_sources()
        with scope.entered():
            if "calculator" in file.table:
                make = _named(file.table["calculator"])
            else:
                make = scope.find("function", file.require("function"))
        potential = with_calculator(
            described, partial(make, **parameters), None, file.table.get("multiplicity", 1)
        )
        both = potential.energy_and_gradient and scope.bound(potential.energy_and_gradient)
        return replace(potential, energy=scope.bound(potential.energy), energy_and_gradient=both)


def _named(name: object) -> Callable[..., Any]:
    from ase.calculators.calculator import get_calculator_class

    text = str(name).strip()
    try:
        found = resolve_name(text) if {".", ":"} & set(text) else get_calculator_class(text.lower())
    except Exception as error:
        found = f"{type(error).__name__}: {error}"
    if not callable(found):
        raise InputError(
            f"There is no calculator {text!r} ({found}). Install its package, and write its name "
            'in ASE or its class, as in: calculator = "ase.calculators.emt:EMT"'
        )
    return found  # type: ignore[no-any-return]
