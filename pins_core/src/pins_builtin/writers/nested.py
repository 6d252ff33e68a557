"""Nested runs as anesthetic reads them: PolyChord's rows of deaths and births."""

import math

import numpy as np

from pins_core import Potential, Result
from pins_core.api import LOG_NULL, Array, Traces

SURVEY, INDEX = "survey.csv", "nested_runs.csv"
DEAD_BIRTH = "_dead-birth.txt"


def _without_null_points(trace: Array) -> Array:
    """Readers drop points of no likelihood and forget their mass, so the likelihood takes it."""
    kept = trace[trace[:, 0] > LOG_NULL / 2]
    kept = kept[np.argsort(kept[:, 0], kind="stable")]
    kept[kept[:, 1] <= LOG_NULL / 2, 1] = -np.inf
    log_mass = np.logaddexp.reduce(kept[:, 2], initial=-np.inf)
    return np.asarray(kept + np.array([log_mass, log_mass, -log_mass]))


def _with_whole_plateau(rows: Array) -> Array:
    """A search off a plateau keeps few of the points on it. Readers count them, so all return."""
    on_plateau = rows[:, 0] == rows[0, 0]
    n_above = np.count_nonzero(~on_plateau & (rows[:, 1] == -np.inf))
    if not n_above or np.count_nonzero(on_plateau) == 1:
        return rows
    log_mass, log_above = (np.logaddexp.reduce(rows[part, 2]) for part in (on_plateau, ~on_plateau))
    count = max(round(n_above * math.exp(log_mass - log_above)), 1)
    plateau = np.tile([rows[0, 0], -np.inf, log_mass - math.log(count)], (count, 1))
    return np.vstack([plateau, rows[~on_plateau]])


def dead_birth(trace: Array) -> Array:
    """Rows of log prior mass, log L and log L at birth, with log L strictly rising."""
    log_l, births, log_mass = _with_whole_plateau(_without_null_points(trace)).T
    untied = log_l.tolist()
    for index in range(1, len(untied)):
        untied[index] = max(untied[index], math.nextafter(untied[index - 1], math.inf))
    # A point is born after the last death on its floor, and before its own.
    floors = np.minimum(np.searchsorted(log_l, births, side="right"), np.arange(len(log_l)))
    return np.column_stack([log_mass, untied, np.array([-np.inf, *untied])[floors]])


def trace_files(traces: Traces) -> dict[str, str]:
    survey = "".join(f"{energy:.6g},{log_volume:.5f}\n" for energy, log_volume in traces.survey)
    files, index = {SURVEY: "energy,log_volume\n" + survey}, []
    for temperature, trace in traces.nested.items():
        if (trace[:, 0] > LOG_NULL / 2).any():  # else no point has a likelihood
            root = f"nested_{temperature:.12g}K"
            files[root + DEAD_BIRTH] = "".join(
                f"{mass:.9g} {death:.17g} {birth:.17g}\n"
                for mass, death, birth in dead_birth(trace).tolist()
            )
            files[f"{root}.paramnames"] = "log_mass \\ln\\Delta X\n"
            log_z = np.logaddexp.reduce(trace[:, 0] + trace[:, 2])
            index.append(f"{root},{temperature:.12g},{log_z:.10g}\n")
    return files | ({INDEX: "root,temperature,log_evidence\n" + "".join(index)} if index else {})


class TraceWriter:
    def names(self, job: str, potential: Potential) -> list[str]:
        return [SURVEY]  # whether there will be nested runs is not known yet

    def files(self, result: Result) -> dict[str, str]:
        return trace_files(result.traces) if result.traces else {}
