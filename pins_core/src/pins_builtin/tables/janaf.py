"""The two columns of the JANAF tables that count from 298.15 K: -(G - H298) / T and H - H298."""

import numpy as np

from pins_builtin.tables.thermo import IdealGas, probes_between
from pins_core.api import Array
from pins_core.units import GAS_CONSTANT, STANDARD_TEMPERATURE


def janaf_columns(gas: IdealGas, grid: Array, columns: dict[str, Array]) -> dict[str, Array]:
    """`columns` are those of the gas on the grid. The errors at T and 298.15 K partly cancel."""
    standard = np.array([STANDARD_TEMPERATURE])
    increment = columns["enthalpy"] - gas.columns(standard)["enthalpy"]
    t = np.sort(np.append(probes_between(grid[0], grid[-1]), standard))
    # With u = U / RT, the first holds T u - T0 u0, and the second ln Q + T0 u0 / T.
    of_increment = gas.internal.joint_error([(t, t, "energy"), (-standard, standard, "energy")])
    of_gibbs = gas.internal.joint_error([(1.0, t, "log_q"), (standard / t, standard, "energy")])
    return {
        "gibbs_function": columns["entropy"] - increment / grid,
        "gibbs_function_error": GAS_CONSTANT * np.interp(grid, t, of_gibbs),
        "enthalpy_increment": increment,
        "enthalpy_increment_error": GAS_CONSTANT * np.interp(grid, t, of_increment),
    }
