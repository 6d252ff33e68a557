"""The engine `xtb`: extended tight binding, through tblite."""

from functools import partial
from importlib.metadata import version
from typing import Any

import numpy as np

from pins_core import InputError
from pins_core.api import Array
from pins_engines.engine import Calculator, Request, refuse_argument, required

_LEVELS = {
    "gfn2": (
        "GFN2-xTB",
        "C. Bannwarth, S. Ehlert, S. Grimme, J. Chem. Theory Comput. 15, 1652 (2019)",
    ),
    "gfn1": (
        "GFN1-xTB",
        "S. Grimme, C. Bannwarth, P. Shushkov, J. Chem. Theory Comput. 13, 1989 (2017)",
    ),
}
HEAVIEST = 86  # radon ends its parameters
ACCURACY = 0.01  # of its usual thresholds: an energy then converges to 0.002 cm-1
_ATTEMPTS: tuple[dict[str, Any], ...] = (
    {},
    {"mixer-damping": 0.1, "max-iter": 1000},
    {"mixer-damping": 0.02, "max-iter": 3000},
)


class Xtb:
    def calculator(self, request: Request) -> Calculator:
        refuse_argument(request, "xtb")
        name = (request.level or "gfn2").lower().replace("xtb", "").replace("-", "").strip("_ ")
        if name not in _LEVELS:
            raise InputError(f"The level of xtb is {' or '.join(_LEVELS)}, not {request.level!r}.")
        if max(request.numbers) > HEAVIEST:
            raise InputError("xtb has no parameters beyond radon; use --engine pyscf.")
        interface = required("tblite.interface", "The engine xtb", "tblite")
        (method, citation), numbers = _LEVELS[name], np.array(request.numbers)

        def attempt(settings: dict[str, Any], xyz: Array) -> tuple[float, Array]:
            spin = {"charge": request.charge, "uhf": request.multiplicity - 1}
            calculator = interface.Calculator(method, numbers, xyz, **spin)
            for key, value in {"verbosity": 0, "accuracy": ACCURACY, **settings}.items():
                calculator.set(key, value)
            found = calculator.singlepoint()
            return float(found.get("energy")), found.get("gradient")

        attempts = [partial(attempt, settings) for settings in _ATTEMPTS]
        return Calculator(attempts, method, f"tblite {version('tblite')}", citation, is_known=True)
