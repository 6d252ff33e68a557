"""What can be drawn of a result, and with which other tables it is compared."""

from collections.abc import Callable, Mapping, Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np

from pins_builtin.plots.reference import Reference
from pins_core import InputError, PinsError, Result
from pins_core.api import Array

Traces = tuple[Mapping[float, Array], Array]  # the nested runs by temperature, and the survey
NO_TRACES: Traces = {}, np.empty((0, 2))


def _is_ratio(result: Result) -> bool:
    return "ln_beta" in result.columns()


def references_for(
    result: Result, label: str, compare: Sequence[Any], columns: Sequence[str] = ()
) -> list[Reference]:
    """It refuses what cannot be drawn. `label` stands for the result in messages."""
    if _is_ratio(result) and compare:
        raise InputError(f"--compare takes a table of Q, and {label} holds ratios; leave it out.")
    if not np.isfinite(result["ln_beta" if _is_ratio(result) else "q"]).any():
        raise InputError(f"{label} holds no estimate yet; finish the run with `pins resume`.")
    if columns and not compare:
        raise InputError("--column chooses a column of a table; name that with --compare FILE.")
    return [Reference.of(other, result, columns) for other in compare]


def drawings_of(
    result: Result, references: Sequence[Reference], traces: Traces = NO_TRACES
) -> dict[str, Callable[[Any], None]]:
    """By name, the functions that draw into an empty figure."""
    if find_spec("matplotlib") is None:
        raise PinsError("Plots need Matplotlib, the extra `plot`: pip install matplotlib")
    from pins_builtin.plots.figures import drawings
    from pins_builtin.plots.ratios import ratio_drawings

    return ratio_drawings(result) if _is_ratio(result) else drawings(result, references, *traces)
