"""The kinds of calculation that can be launched, stored and resumed."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pkgutil import resolve_name

from pins_core.pipeline.calculation import Calculation
from pins_core.pipeline.result import Result
from pins_core.pipeline.settings import Settings

_JOBS = {"run": "pins_core.pipeline.run:RUN", "table": "pins_core.table.job:TABLE"}


@dataclass(frozen=True)
class Job:
    """`files` gives the texts, by file name, that an output folder holds beside the result."""

    command: str
    compute: Callable[[Calculation], Result]
    files: Callable[[Settings, Result], Mapping[str, str]] = lambda settings, result: {}


def job_named(command: str) -> Job:
    return resolve_name(_JOBS[command])  # type: ignore[no-any-return]
