"""Do the error bars hold? Judges many seeds on problems with known answers.

    python tests/calibration.py [--seeds 100] [--only guided] [--keep runs.csv]

Ends with status 1 if a row lies outside its limits. These follow from the numbers of seeds and rows
alone, so that honest errors pass the whole command 99 times in 100.
"""

import csv
import math
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import click
import numpy as np
from scipy import special, stats

import pins_core as pins
from pins_core.integral.tally import N_REPLICAS
from pins_surrogate.calculation import Surrogate
from support import exact_models as models
from support import valence_models
from support.published import path_integral

FALSE_ALARM = 0.01  # the chance that honest errors fail the whole command
MGH_AT_2000 = (405.546, 0.001)  # interacting, from the levels of a radial grid; its last digit


@dataclass(frozen=True)
class Case:
    """`surface` names a model or a plugin; `beads` None extrapolates.

    In place of the prior may stand a stand-in, whose reference is the direct run.
    """

    prior: str
    surface: str
    temperature: int
    beads: int | None
    effort: dict

    @property
    def degrees_of_freedom(self):
        """Of the stated error, which is the scatter of so many runs or replicas, less one."""
        return self.effort.get("runs", N_REPLICAS) - 1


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
    Case("guided", "peroxide", 1000, None, {"error": "0.5%"}),
    Case("guided", "methanol", 300, None, {"error": "1%"}),
    Case("guided", "ethanol", 1000, None, {"error": "1%"}),
    Case("surrogate", "h2o", 300, None, {"error": "0.7%"}),
    Case("surrogate", "h2o", 4000, None, {"error": "0.5%"}),
    Case("surrogate", "nh3", 1000, None, {"error": "0.5%"}),
    Case("poor surrogate", "h2o", 300, None, {"error": "1%"}),
    Case("poor surrogate", "nh3", 1000, None, {"error": "0.7%"}),
]
# A poor one has so few unknowns that it is off by 50 to 100 cm-1, and its correction is the error.
STAND_INS = {"surrogate": Surrogate(), "poor surrogate": Surrogate(most_unknowns=7)}
DIRECT_ERROR = "0.02%"
SKELETONS = {"peroxide": "OO", "methanol": "CO", "ethanol": "CCO"}


@cache
def _known(surface, temperature, beads):
    """The potential, its conventions, its Q and the error of that."""
    if hasattr(models, surface):
        model = getattr(models, surface)()
        return model.potential, models.BARE, model.exact(temperature, beads), 0.0
    if surface in SKELETONS:
        log_q, error = valence_models.known_log_q(surface, temperature)
        potential = valence_models.molecule(SKELETONS[surface])
        return potential, valence_models.FROM_THE_MINIMUM, math.exp(log_q), math.exp(log_q) * error
    known = MGH_AT_2000 if surface == "mgh" else path_integral(surface, temperature, beads)
    return surface, {"spin": "none"}, *known


def reference(case):
    """The known Q and its error."""
    if case.prior in STAND_INS:
        options = {"spin": "none", "error": DIRECT_ERROR, "seed": 0}
        row = pins.partition_function(case.surface, case.temperature, **options).rows[0]
        return row.q, row.q_error
    return _known(case.surface, case.temperature, case.beads)[2:]


def run(case, seed):
    """Q and its stated error."""
    potential, conventions, *_ = _known(case.surface, case.temperature, case.beads)
    options = {"prior": case.prior, "beads": case.beads, "workers": 1, "backend": "threads"}
    options |= conventions | case.effort
    if case.prior in STAND_INS:
        options |= {"prior": None, "integrand": STAND_INS[case.prior]}
    row = pins.partition_function(potential, case.temperature, seed=seed, **options).rows[0]
    return row.q, row.q_error


@dataclass(frozen=True)
class Verdict:
    """Of the normal scores of one row. Each figure is an array if several rows are judged."""

    mean: float
    mean_limit: float
    spread: float
    spread_limits: tuple[float, float]

    @property
    def passed(self):
        low, high = self.spread_limits
        return (abs(self.mean) < self.mean_limit) & (low < self.spread) & (self.spread < high)


def judge(q, errors, known, degrees_of_freedom, n_rows, false_alarm=FALSE_ALARM):
    """Seeds lie along the last axis. The means and spreads of `n_rows` share the `false_alarm`.

    An error that is itself estimated makes z follow Student's law, which is wider than the normal
    one. So each z becomes the normal score of the same probability, whose mean and spread have
    known laws. The error of the `known` value shifts all seeds alike: it widens the mean's limit.
    """
    (known_q, known_error), n_seeds = known, q.shape[-1]
    z = (q - known_q) / errors
    scores = -np.sign(z) * special.ndtri(special.stdtr(degrees_of_freedom, -np.abs(z)))
    tail = (1 - (1 - false_alarm) ** (1 / (2 * n_rows))) / 2
    shift = known_error * np.mean(1 / errors, axis=-1)
    low, high = np.sqrt(stats.chi2.ppf([tail, 1 - tail], n_seeds - 1) / (n_seeds - 1))
    return Verdict(
        mean=scores.mean(axis=-1),
        mean_limit=stats.norm.isf(tail) * np.hypot(1 / math.sqrt(n_seeds), shift),
        spread=scores.std(axis=-1, ddof=1),
        spread_limits=(low, high),
    )


def _runs(pool, case, seeds, keep):
    """Q and its error for each seed. The file `keep` has a line for each run that was made."""
    lines = csv.reader(keep.read_text().splitlines()) if keep and keep.exists() else ()
    made = {int(seed): tuple(map(float, q)) for name, seed, *q in lines if name == repr(case)}
    lacking = [seed for seed in seeds if seed not in made]
    for seed, found in zip(lacking, pool.map(partial(run, case), lacking), strict=True):
        made[seed] = found
        if keep:
            with keep.open("a", newline="") as file:
                csv.writer(file).writerow([repr(case), seed, *found])
    return np.array([made[seed] for seed in seeds]).T


@click.command()
@click.option("--seeds", type=click.IntRange(min=2), default=100, show_default=True)
@click.option("--only", multiple=True, help="A prior or a surface; may be given twice.")
@click.option(
    "--keep",
    type=click.Path(dir_okay=False, path_type=Path),
    help="A file for each run's Q and error. Runs that it holds are not made again.",
)
def main(seeds, only, keep):
    cases = [case for case in CASES if set(only) <= {case.prior, case.surface}]
    if not cases:
        raise click.UsageError(f"No row has {' and '.join(only)}.")
    print("| prior | surface | T/K | beads | error | mean | its limit | spread | largest z |")
    print("|---|---|---|---|---|---|---|---|---|")
    n_failed = 0
    with tempfile.TemporaryDirectory() as calls, ProcessPoolExecutor(os.cpu_count()) as pool:
        os.environ["PINS_CALLS_DIR"] = calls
        for case in cases:
            first = seeds * CASES.index(case)  # shared seeds would make the rows alike
            q, errors = _runs(pool, case, range(first, first + seeds), keep)
            known = reference(case)
            verdict = judge(q, errors, known, case.degrees_of_freedom, len(cases))
            n_failed += not verdict.passed
            print(
                f"| {case.prior} | {case.surface.replace('_', ' ')} | {case.temperature} "
                f"| {case.beads or 'inf'} | {100 * np.median(errors / q):.2g} % "
                f"| {verdict.mean:+.2f} | {verdict.mean_limit:.2f} | {verdict.spread:.2f} "
                f"| {np.abs((q - known[0]) / errors).max():.1f} |",
                flush=True,
            )
    print("\nA spread must lie between {:.2f} and {:.2f}.".format(*verdict.spread_limits))
    if n_failed:
        raise SystemExit(f"Rows outside their limits: {n_failed}.")


if __name__ == "__main__":
    main()
