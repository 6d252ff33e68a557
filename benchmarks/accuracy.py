"""Q beside independent path integrals and line lists: python benchmarks/accuracy.py"""

import sys
from pathlib import Path

import numpy as np

import pins_core as pins
from pins_core.api import read_table, with_error

TESTS = Path(__file__).parents[1] / "tests"
sys.path.insert(0, str(TESTS))

from support.published import line_list, path_integral  # noqa: E402

CASES = {"h2o": [300, 1000, 3000, 6000], "nh3": [300, 1000, 3000], "ch4": [500, 1000]}


def shown(value: float, error: float) -> str:
    return " ± ".join(with_error(value, error))


def main() -> None:
    print("| surface | T/K | PINS | other path integral | line list | PINS over the line list |")
    print("|---|---|---|---|---|---|")
    for name, temperatures in CASES.items():
        result = pins.partition_function(name, temperatures, seed=1)
        for temperature, row in zip(temperatures, result, strict=True):
            other = result.spin_factor * np.array(path_integral(name, temperature))
            listed = line_list(name, temperature)
            excess = shown(100 * (row.q / listed - 1), 100 * row.q_error / listed)
            cells = name, str(temperature), shown(row.q, row.q_error), shown(*other)
            print(f"| {' | '.join(cells)} | {listed:.7g} | {excess} % |", flush=True)
    table = pins.partition_table("h2o", "200:3000", seed=1)
    known = np.array(read_table(TESTS / "data" / "water_cp.csv")[1])
    temperatures, cp = known[(known[:, 0] >= 300) & (known[:, 0] <= 3000), :2].T
    miss, standard = np.abs(table.at(temperatures).cp / cp - 1).max(), table.at(298.15)
    print(f"\nWater's Cp from 300 to 3000 K misses the published values by up to {miss:.2%}.")
    print(f"H(298.15 K) - H(0) is {shown(standard.enthalpy, standard.enthalpy_error)} J/mol.")


if __name__ == "__main__":
    main()
