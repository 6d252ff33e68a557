"""What PINS adds to a call of a compiled routine: python benchmarks/native_call.py

The routines do almost nothing, so the whole time of a call is an upper limit on the overhead.
Needs gfortran.
"""

import sys
import tempfile
import timeit
from pathlib import Path

import numpy as np

import pins_core as pins

LIMIT = 20  # ns, for the largest batch
ROUNDS = 20  # the best counts; the routines take turns, lest a busy moment spoil all of one's
BATCHES = (2**7, 2**11, 2**14, 2**20)
SUM = "x(1,1) + x(2,2) + x(3,3)"
ROUTINES = {
    "C": ("pot.c", "double pot(const double *x) { return x[0] + x[4] + x[8]; }", "cartesian"),
    "Fortran": ("pot.f90", f"subroutine pot(x, v)\nreal(8) x(3,3), v\nv = {SUM}\nend", "cartesian"),
    "DVR3D": (
        "pot.f90",
        "subroutine pot(v, r1, r2, c)\nreal(8) v, r1, r2, c\nv = r1 + r2 + c\nend",
        "dvr3d",
    ),
    "POTLIB": (
        "pot.f90",
        "subroutine prepot\nend\nsubroutine pot\nreal(8) x, v\n"
        f"common /usricm/ x(25,3) /usrocm/ v\nv = {SUM}\nend",
        "potlib",
    ),
}


def load(folder, name, code, convention):
    (folder / name).write_text(code)
    (folder / "pot.toml").write_text(
        f'atoms = ["O", "H", "H"]\nsource = "{name}"\nfunction = "pot"\n'
        f'convention = "{convention}"\nlength_unit = "bohr"\nenergy_unit = "hartree"'
    )
    return pins.load_surface(folder / "pot.toml").energy


def nanoseconds(function, xyz):
    number = max(2**17 // len(xyz), 1)
    return 1e9 * timeit.timeit(lambda: function(xyz), number=number) / number / len(xyz)


def main():
    xyz = np.random.default_rng(0).normal(size=(max(BATCHES), 3, 3))
    with tempfile.TemporaryDirectory() as folder:
        functions = {name: load(Path(folder), *routine) for name, routine in ROUTINES.items()}
        functions["np.copy"] = np.copy  # the yardstick
        print("ns a geometry, in batches of" + "".join(f"{size:9}" for size in BATCHES))
        rounds = [
            [
                [nanoseconds(function, xyz[:size]) for size in BATCHES]
                for function in functions.values()
            ]
            for _ in range(ROUNDS)
        ]
        times = dict(zip(functions, np.min(rounds, axis=0), strict=True))
        for name in functions:
            print(f"{name:28}" + "".join(f"{time:9.1f}" for time in times[name]))
    return max(times[name][-1] for name in ROUTINES) < LIMIT


if __name__ == "__main__":
    sys.exit(not main())
