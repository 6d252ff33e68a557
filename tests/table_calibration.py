"""Compares the errors that tables and the thermal estimator state with their true misses.

    python tests/table_calibration.py [--seeds 20] [--error 0.3%] [CASE ...]

For each column it prints the root mean square of (value - exact) / error: over the whole range,
then at its cold and its hot end. Water has no exact value, so its line compares the scatter over
seeds with the stated errors. Honest errors give about 1 or less.
"""

import argparse
import math

import numpy as np

import pins_core as pins
from pins_core.units import BOLTZMANN, GAS_CONSTANT, WAVENUMBER
from support import exact_models

COLUMNS = ("q", "cp", "entropy", "enthalpy", "gibbs_function", "enthalpy_increment")
STANDARD = 298.15  # K
CASES = {
    "morse": (exact_models.morse, 200, 1000),
    "springs": (exact_models.springs, 500, 5000),
    "linear": (exact_models.linear, 500, 1000),
    "unlike_wells": (exact_models.unlike_wells, 400, 1000),
    "sphere": (exact_models.empty_sphere, 300, 1000),
}


def translational_entropy(daltons, temperature):
    """S / R at 1 bar, from the SI constants."""
    thermal, mass = 1.380649e-23 * temperature, daltons * 1.66053906660e-27
    return 2.5 + math.log(thermal / 1e5 * (2 * math.pi * mass * thermal / 6.62607015e-34**2) ** 1.5)


def exact_columns(model, temperature, rest=0.0):
    """Bare Q from the minimum, and the gas of unlike nuclei. `rest` is H(0), in hartree."""
    step = 1e-3
    low, log_q, high = (
        math.log(model.exact(temperature * math.exp(k * step), None)) for k in (-1, 0, 1)
    )
    energy = (high - low) / (2 * step)
    cv = energy + (high - 2 * log_q + low) / step**2
    translation = translational_entropy(sum(model.potential.masses), temperature)
    return {
        "q": math.exp(log_q),
        "cp": GAS_CONSTANT * (cv + 2.5),
        "cv": GAS_CONSTANT * (cv + 1.5),
        "entropy": GAS_CONSTANT * (log_q + energy + translation),
        "enthalpy": GAS_CONSTANT * (temperature * (energy + 2.5) - rest / BOLTZMANN),
        "internal_energy": GAS_CONSTANT * temperature * (energy + 1.5),
    }


def z_scores(model, result, names, rest=0.0):
    """By column, for each row."""
    exact = [exact_columns(model, temperature, rest) for temperature in result.temperatures]
    standard = exact_columns(model, STANDARD, rest)["enthalpy"] if COLUMNS[-1] in result else 0
    for temperature, row in zip(result.temperatures, exact, strict=True):
        row["enthalpy_increment"] = row["enthalpy"] - standard
        row["gibbs_function"] = row["entropy"] - row["enthalpy_increment"] / temperature
    return {
        name: (result[name] - [row[name] for row in exact]) / result[f"{name}_error"]
        for name in names
        if name in result
    }


def table_z_scores(model, first, last, **options):
    """H is judged from the minimum, so that the test is of the table and not of E0."""
    result = pins.partition_table(
        pins.Potential(**vars(model.potential) | {"zero_point_energy": 100 * WAVENUMBER}),
        f"{first}:{last}:{(last - first) / 10}",
        **exact_models.BARE | options,
    )
    return z_scores(model, result, COLUMNS, rest=100 * WAVENUMBER)


def report(case, runs):
    cells = []
    for name in runs[0]:
        squares = np.array([run[name] for run in runs]) ** 2
        parts = (squares, squares[:, 0], squares[:, -1])
        cells.append(f"{name} " + " ".join(f"{math.sqrt(part.mean()):.2f}" for part in parts))
    print(f"{case:22}", " | ".join(cells), flush=True)


def water(seeds, error):
    tables = [pins.partition_table("h2o", "200:3000:100", error=error, seed=k) for k in seeds]
    means = {name: np.mean([table[name] for table in tables], axis=0) for name in COLUMNS}
    unbias = math.sqrt(len(tables) / (len(tables) - 1))
    runs = [
        {name: unbias * (table[name] - means[name]) / table[f"{name}_error"] for name in COLUMNS}
        for table in tables
    ]
    report("water, scatter", runs)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=[*CASES, "water"])
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--error", default="0.3%")
    given = parser.parse_args()
    seeds = range(given.seeds)
    for case in given.cases:
        if case == "water":
            water(seeds, given.error)
            continue
        build, first, last = CASES[case]
        model = build()
        report(case, [table_z_scores(model, first, last, error=given.error, seed=k) for k in seeds])
        options = exact_models.BARE | {"error": given.error, "estimator": "thermal"}
        runs = [
            pins.partition_function(model.potential, [first, last], seed=k, **options)
            for k in seeds
        ]
        report(
            f"{case}, thermal", [z_scores(model, run, ("internal_energy", "cv")) for run in runs]
        )


if __name__ == "__main__":
    main()
