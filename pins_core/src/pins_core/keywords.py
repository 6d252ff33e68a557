"""The keywords of the Python functions, with their types, for `help()` and for editors.

Those of the plugins that come with PINS are here too. Any other plugin's are accepted unlisted.
"""

import os
from collections.abc import Iterable
from typing import Annotated, Any, Literal, TypedDict

Temperatures = float | str | Iterable[float | str]


class Sitting(TypedDict, total=False):
    """How the work is done. None of these changes a number."""

    backend: Annotated[Any, '"threads", "processes" or "mpi"; else automatic.']
    workers: Annotated[int | None, "How many work at once; else one for each core."]
    max_time: Annotated[float | str | None, 'Stop cleanly after so many seconds, or after "10m".']


class Structure(TypedDict, total=False):
    """For a molecule that is given as an xyz file or as SMILES, and for any costly surface."""

    engine: Annotated[str | None, 'What gives the energies: "xtb", "pyscf" or "ase:module:Class".']
    level: Annotated[str | None, 'The method of the engine, as in "b3lyp/def2-svp".']
    charge: Annotated[int | None, "That of a structure; else its own, or 0."]
    multiplicity: Annotated[int | None, "2 S + 1 of a structure; else its own, or the lowest."]
    surrogate: Annotated[
        Literal["auto", "on", "off"] | None,
        "Whether to integrate a fitted stand-in and correct it; else only for an engine.",
    ]


class _Goal(Sitting, total=False):
    max_calls: Annotated[int | None, "The most calls of the surface for each temperature."]


class _Paths(Structure, _Goal, total=False):
    T: Annotated[Temperatures | None, "Short for `temperatures`."]
    seed: Annotated[int | None, "Fixes the random numbers; else one is drawn and reported."]
    out: Annotated[str | os.PathLike[str] | None, "A folder for the result and its checkpoints."]
    overwrite: Annotated[bool | None, "Whether to replace a result in that folder."]
    beads: Annotated[int | None, "So many beads, of which 1 is classical; else the quantum limit."]
    wall: Annotated[str | None, 'The largest distance of two atoms, as in "6 angstrom".']
    states: Annotated[
        Literal["interacting", "bound", "confined"] | None, "Which unbound states count."
    ]
    survey: Annotated[Any, "The component that finds the wells."]


class _Components(TypedDict, total=False):
    sampler: Annotated[Any, 'The component that samples; else "nested".']
    prior: Annotated[Any, 'The component that draws paths; else "guided".']
    moves: Annotated[Any, "The component that makes the sampler's walks."]
    estimator: Annotated[Any, 'What is computed: "thermal" adds U and Cv to Q.']
    solver: Annotated[Any, "The component that finds a diatomic's bound levels."]
    ground_state: Annotated[Any, "The component that finds a zero-point energy."]
    integrand: Annotated[Any, "The component that weighs the paths."]


class _Molecule(TypedDict, total=False):
    error: Annotated[float | str | None, 'The relative standard error to reach: 1e-3 or "0.1%".']
    isotopologue: Annotated[str | int | None, 'As in "HDO", "1H-2H-16O" or HITRAN\'s 162.']
    spin: Annotated[
        Literal["full", "astro", "none"] | None,
        "Nuclear spin as in HITRAN, which is the default; none of it; or the bare integral.",
    ]
    zero: Annotated[
        Literal["ground", "minimum", "lowest"] | None, 'The zero of energy; else "ground".'
    ]
    spin_isomer: Annotated[str | None, '"ortho", "para", "meta", or a total spin such as "3/2".']


class Run(_Molecule, _Paths, _Components, total=False):
    live: Annotated[int | None, "Live points. It fixes the effort, in place of `error`."]
    steps: Annotated[int | None, "Steps of each walk. It fixes the effort too."]
    runs: Annotated[int | None, "Independent nested runs. It fixes the effort too."]
    batch: Annotated[int | None, "Live points that each iteration removes."]
    walkers: Annotated[int | None, "Live points that share each walk."]
    shrinkage: Annotated[Literal["unbiased", "paper"] | None, "The rule for the prior mass."]
    box: Annotated[str | None, 'The side of the cube of the prior "box", as in "8 bohr".']


class Table(Run, total=False):
    spacing: Annotated[float | str | None, "The step between the rows; else 1 K."]
    species: Annotated[str | None, "The name in a mechanism; else the formula."]
    formation_enthalpy: Annotated[str | None, 'At 298.15 K, as in "-45.6 kJ/mol".']


class Ratio(_Paths, total=False):
    isotopologue: Annotated[
        str | int | list[str | int] | tuple[str | int, ...] | None, 'As in ["1H2-18O", "D2O"].'
    ]
    error: Annotated[float | str | None, 'The absolute error of ln beta: 5e-5 or "0.05permil".']
    clumping_error: Annotated[float | str | None, "That of the clumping, in place of `error`."]


class Resume(_Goal, _Components, total=False):
    error: Annotated[float | str | None, "A smaller target, to refine a finished run."]
    potential: Annotated[Any, "The surface, if it was an object or its file has moved."]
    survey: Annotated[Any, "The component that finds the wells."]
