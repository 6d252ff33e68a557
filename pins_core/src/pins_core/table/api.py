"""Tables from Python."""

from typing import Any

from pins_core.job_file import settings_for
from pins_core.pipeline.events import Listener
from pins_core.pipeline.launch import launch
from pins_core.pipeline.result import Result
from pins_core.table.job import TABLE


def partition_table(
    potential: Any, temperatures: Any = None, *, on_event: Listener | None = None, **options: Any
) -> Result:
    """Q, Cp, S and H(T) - H(0) of `potential` over `temperatures`: "200:3000" or (200, 3000).

    Every option of `pins table` is a keyword. Columns are read by name, as in `result["cp"]`.
    """
    settings, _ = settings_for("table", potential, temperatures=temperatures, **options)
    return launch(settings, TABLE, on_event)
