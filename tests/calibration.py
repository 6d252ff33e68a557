"""Do the error bars hold? Prints the z-scores of many seeds on problems with known answers.

    python tests/calibration.py [--seeds 100] [--only guided]

Ends with status 1 unless every row has |mean| < 0.3 and a spread from 0.8 to 1.2.
"""

import math
import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache

import click
import numpy as np

import pins_core as pins
from support import exact_models as models
from support.published import path_integral

MGH_AT_2000 = 405.546  # interacting, from the levels of a radial grid


@dataclass(frozen=True)
class Case:
    """`surface` names a model or a plugin; `beads` None extrapolates."""

    prior: str
    surface: str
    temperature: int
    beads: int | None
    effort: dict


def fixed(live, steps, runs=24, **more):
    return {"live": live, "steps": steps, "runs": runs, **more}


CASES = [
    Case("guided", "morse", 300, None, {"error": "0.3%"}),
    Case("guided", "springs", 1000, 8, {"error": "1%"}),
    Case("guided", "linear", 1000, None, {"error": "0.5%"}),
    Case("guided", "unlike_wells", 1000, None, {"error": "0.3%"}),
    Case("guided", "free_torsion", 1000, 1, {"error": "1%"}),
    Case("guided", "mgh", 2000, None, {"error": "0.1%"}),
    Case("guided", "h2o", 300, None, {"error": "0.7%"}),
    Case("guided", "h2o", 1000, None, {"error": "0.2%"}),
    Case("guided", "nh3", 1000, None, {"error": "0.5%"}),
    Case("guided", "h2o", 6000, None, {"error": "0.3%"}),
    Case("guided", "nh3", 3000, None, {"error": "0.3%"}),
    Case("ring", "morse", 1000, 5, {"error": "2%"}),
    Case("ring", "flat_top", 1000, 1, fixed(600, 16, runs=16, batch=300)),
    Case("ring", "mgh", 2000, None, {"error": "5%"}),
    Case("ring", "h2o", 3000, 3, fixed(600, 24, runs=16, batch=300)),
    Case("box", "morse", 2000, 2, fixed(300, 100, box="10 bohr")),
    Case("box", "springs", 1000, 1, fixed(300, 100, box="5 bohr")),
    Case("box", "h2o", 3000, 1, fixed(300, 100, box="10 bohr")),
]


@cache
def _known(surface, temperature, beads):
    """The potential, its conventions, its Q and the error of that."""
    if hasattr(models, surface):
        model = getattr(models, surface)()
        return model.potential, models.BARE, model.exact(temperature, beads), 0.0
    known = (MGH_AT_2000, 0.0) if surface == "mgh" else path_integral(surface, temperature, beads)
    return surface, {"spin": "none"}, *known


def z_score(case, seed):
    """The deviation of one run in combined standard errors, and its relative error."""
    potential, conventions, q, q_error = _known(case.surface, case.temperature, case.beads)
    options = {"prior": case.prior, "beads": case.beads, "workers": 1, "backend": "threads"}
    options |= conventions | case.effort
    row = pins.partition_function(potential, case.temperature, seed=seed, **options).rows[0]
    return (row.q - q) / math.hypot(row.q_error, q_error), row.q_error / row.q


@click.command()
@click.option("--seeds", default=100, show_default=True)
@click.option("--only", multiple=True, help="A prior or a surface; may be given twice.")
def main(seeds, only):
    print("| prior | surface | T/K | beads | error | mean z | spread | largest |")
    print("|---|---|---|---|---|---|---|---|")
    n_failed = 0
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        for case in (case for case in CASES if set(only) <= {case.prior, case.surface}):
            first = seeds * CASES.index(case)  # shared seeds would make the rows alike
            z, errors = np.array(
                list(pool.map(z_score, [case] * seeds, range(first, first + seeds)))
            ).T
            n_failed += not (abs(z.mean()) < 0.3 and 0.8 <= z.std(ddof=1) <= 1.2)
            print(
                f"| {case.prior} | {case.surface.replace('_', ' ')} | {case.temperature} "
                f"| {case.beads or 'inf'} | {100 * np.median(errors):.2g} % | {z.mean():+.2f} "
                f"| {z.std(ddof=1):.2f} | {np.abs(z).max():.1f} |",
                flush=True,
            )
    if n_failed:
        raise SystemExit(f"{n_failed} rows lie outside the limits.")


if __name__ == "__main__":
    main()
