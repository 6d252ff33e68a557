"""Molecules of the example force field, and what is known of them."""

import csv
import math
import runpy
from functools import cache
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import pins_core as pins
from pins_core import api
from pins_core.units import beta_of

EXAMPLES = Path(__file__).parents[2] / "examples" / "torsions"
RING = tuple((k, (k + 1) % 6) for k in range(6))
METHYL_ON_RING = (*((k, k + 1) for k in range(6)), (1, 6))
FROM_THE_MINIMUM = {"spin": "astro", "zero": "minimum"}


@cache
def _valence():
    return runpy.run_path(str(EXAMPLES / "valence.py"), run_name=__name__)


def molecule(skeleton, bonds=None, change=None, **keys):
    """`change` wraps the energy function."""
    types, bonds = _valence()["saturated"](skeleton, bonds)
    energy = _valence()["force_field"](types, bonds)
    keys = {
        "atoms": ["C" if kind.islower() else kind for kind in types],
        "thread_safe": True,
    } | keys
    return pins.Potential(
        name=skeleton,
        energy=change(energy) if change else energy,
        length_unit="angstrom",
        energy_unit="cm-1",
        **keys,
    )


def permutable_methanol(**keys):
    """As on a fitted surface, any hydrogen may be the one on the oxygen."""
    orders = [[0, 1, *np.roll([2, 3, 4, 5], k)] for k in range(4)]

    def lowest(energy):
        return lambda xyz: np.min([energy(xyz[:, order]) for order in orders], axis=0)

    return molecule("CO", change=lowest, **keys)


def known_log_q(name, temperature):
    """ln Q and its error, without nuclear spin and from the minimum."""
    lines = (Path(__file__).parents[1] / "data" / "torsions.csv").read_text().splitlines()
    rows = csv.DictReader(line for line in lines if not line.startswith("#"))
    row = next(r for r in rows if (r["model"], float(r["temperature"])) == (name, temperature))
    return float(row["ln_q"]), float(row["error"])


def z_score(row, log_q, error=0.0):
    return (math.log(row.q) - log_q) / math.hypot(row.q_error / row.q, error)


@cache
def surveyed(skeleton, bonds=None):
    """The surface and its survey."""
    problem = api.Problem.of(api.Settings.of(potential=molecule(skeleton, bonds), temperatures=300))
    with threadpool_limits(1, "blas"):
        return problem.surface, problem.components.surveyor.explore(
            problem.surface, 1, beta_of(300)
        )


def run(potential, temperatures, **options):
    options = FROM_THE_MINIMUM | {"error": "2%", "seed": 1} | options
    return pins.partition_function(potential, temperatures, **options)


def kinds(result):
    return {each.kind for row in result.rows for each in row.notices}
