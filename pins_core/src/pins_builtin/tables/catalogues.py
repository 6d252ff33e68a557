"""log10 Q at the temperatures of the CDMS and JPL catalogues."""

import math
from typing import Any

import numpy as np

from pins_builtin.tables.thermo import IdealGas

# K. The JPL catalogue has those from 300 to 9.375 K.
TEMPERATURES = (1000.0, 500.0, 300.0, 225.0, 150.0, 75.0, 37.5, 18.75, 9.375, 5.0, 2.725)


def log_q(gas: IdealGas, first: float, last: float) -> dict[str, Any]:
    """`Result.species["catalogue"]`. Outside the table, a value is None."""
    columns = gas.columns(np.clip(TEMPERATURES, first, last))
    found = {
        "log10_q": np.log10(columns["q"]),
        "log10_q_error": columns["q_error"] / columns["q"] / math.log(10),
    }
    return {"temperature": list(TEMPERATURES)} | {
        name: [
            x if first <= t <= last else None
            for t, x in zip(TEMPERATURES, column.tolist(), strict=True)
        ]
        for name, column in found.items()
    }
