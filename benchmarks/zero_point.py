"""Are the errors of `pins zpe` right, and what do they cost? python benchmarks/zero_point.py"""

import argparse
import time

import numpy as np

import pins_core as pins

# In cm-1, as the plugins state them.
CASES = {
    "h2o": 4638.389,
    "h2o:HDO": 4022.859,
    "h2o:D2O": 3389.914,
    "h2o:1H2-18O": 4623.442,
    "nh3": 7430.28,
    "nh3:15NH3": 7414.07,
    "nh3:ND3": 5452.3,
    "ch4": 9706.1,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--error", type=float, default=0.5, help="cm-1")
    arguments = parser.parse_args()
    print("case | reference | mean | error of a run | rms z | PES calls | CPU seconds")
    for case in arguments.cases:
        (name, _, isotopologue), start = case.partition(":"), time.process_time()
        options = {"isotopologue": isotopologue or None, "error": arguments.error, "workers": 1}
        runs = [pins.zero_point(name, seed=seed, **options) for seed in range(arguments.seeds)]
        values, errors, calls = np.array(
            [(run.zero_point_energy, run.error, run.pes_calls) for run in runs]
        ).T
        z = np.sqrt(np.mean(((values - CASES[case]) / errors) ** 2))
        print(
            f"{case} | {CASES[case]} | {values.mean():.3f} | {errors.mean():.3f} | {z:.2f} | "
            f"{calls.mean():.2g} | {(time.process_time() - start) / len(runs):.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
