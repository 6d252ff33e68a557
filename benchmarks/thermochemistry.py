"""S and Cp from PINS and from the harmonic model, both on GFN2-xTB, beside reference values.

python benchmarks/thermochemistry.py [SPECIES ...]
"""

import csv
import math
import sys
import time
from pathlib import Path

import numpy as np
from scipy import linalg

import pins_core as pins
from pins_core import api
from pins_core.units import ANGSTROM, DALTON, GAS_CONSTANT, WAVENUMBER

TEMPERATURES = np.array([298.15, 500, 1000])
STEP = 0.002  # angstrom, for the force constants
OF_FILES = ("file_grid", "other_conventions")  # warnings about files, and none are written
SACKUR_TETRODE = -1.15170753706  # S / R of 1 dalton at 1 K and 1 bar (CODATA 2018)


def harmonic(smiles: str, result: pins.Result) -> list[float]:
    """S and three Cp of a rigid rotor with the engine's own frequencies in its lowest well.

    It counts that well's images as PINS does, so a chiral conformer has its mirror image.
    """
    potential = api.load_potential(smiles, options={"engine": "xtb"})
    xyz, roots = np.array(result.surrogate["geometry"]), np.sqrt(potential.daltons * DALTON)
    nudges = STEP * np.eye(xyz.size).reshape(-1, *xyz.shape)
    ahead, behind = (potential.energy_and_gradient(xyz + k * nudges)[1] for k in (1, -1))
    hessian = (ahead - behind).reshape(xyz.size, -1) / (2 * STEP * ANGSTROM**2)
    hessian = (hessian + hessian.T) / 2 / np.outer(roots.repeat(3), roots.repeat(3))
    weighted = roots[:, None] * (xyz - np.average(xyz, axis=0, weights=roots**2)) * ANGSTROM
    rigid = [x for axis in np.eye(3) for x in (np.cross(axis, weighted), np.outer(roots, axis))]
    modes = linalg.null_space(np.reshape(rigid, (6, -1)))
    frequencies = np.sqrt(np.linalg.eigvalsh(modes.T @ hessian @ modes)) / WAVENUMBER
    moments = np.linalg.eigvalsh((weighted**2).sum() * np.eye(3) - weighted.T @ weighted)
    constants, copies = 1 / (2 * moments * WAVENUMBER), result.harmonic_model["copies"]
    found = api.HarmonicModel(list(frequencies), list(constants), copies, 0).properties(
        TEMPERATURES
    )
    translation = 1.5 * math.log(potential.molecular_mass) + 2.5 * math.log(TEMPERATURES[0])
    entropy = found["entropy"][0] + math.log(result.spin_factor) + translation + SACKUR_TETRODE
    return [GAS_CONSTANT * entropy, *GAS_CONSTANT * (found["cv"] + 2.5)]


def main(chosen: list[str]) -> None:
    lines = Path(__file__).with_suffix(".csv").read_text().splitlines()[1:]
    print("| species | from | S(298.15) | Cp(298.15) | Cp(500) | Cp(1000) | true calls | minutes |")
    print("|---|---|---|---|---|---|---|---|")
    for species, smiles, *known in list(csv.reader(lines))[1:]:
        if chosen and species not in chosen:
            continue
        start, options = time.monotonic(), {"engine": "xtb", "spin": "astro", "seed": 1}
        table = pins.partition_table(f"smiles:{smiles}", "298.15:1000", zero="minimum", **options)
        rows = np.searchsorted(table.temperatures, TEMPERATURES)
        cells = [("entropy", rows[0]), *(("cp", row) for row in rows)]
        own = [" +- ".join(api.with_error(table[x][k], table[f"{x}_error"][k])) for x, k in cells]
        cost = f"{table['pes_calls'].sum()} | {(time.monotonic() - start) / 60:.1f}"
        model = (f"{value:.2f}" for value in harmonic(f"smiles:{smiles}", table))
        print(f"| {species} | PINS | {' | '.join(own)} | {cost} |")
        print(f"| | harmonic | {' | '.join(model)} | | |")
        print(f"| | reference | {' | '.join(known)} | | |", flush=True)
        doubts = {x.text for row in table.rows for x in row.notices if x.kind not in OF_FILES}
        for text in doubts:
            print(f"{species}: {text}", file=sys.stderr)


if __name__ == "__main__":
    main(sys.argv[1:])
