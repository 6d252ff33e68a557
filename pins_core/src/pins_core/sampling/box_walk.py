"""The paper's walk on a `Formula`, as one compiled loop.

With few walkers Python costs far more than the surface. This loop calls the same kernels as
`Walk.walk` does through `Integrand`, so it gives the same bits.
"""

import hashlib
import inspect
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from pins_core.arrays import Array
from pins_core.kernels.jit import kernel
from pins_core.molecule.surface import Surface
from pins_core.polymer.integrand import Integrand, Lowest
from pins_core.polymer.weights import log_likelihoods
from pins_core.priors.box import BoxDensity, place_beads
from pins_core.sampling.moves import accept, draw_blocks, propose_walk
from pins_core.sampling.protocols import Constraint
from pins_core.sampling.streams import Noise

_FORMULA = (
    types.Array(types.float64, 2, "A", readonly=True),
    types.float64[::1],
    types.float64[:, :],
)


@intrinsic
def _call_formula(context: Any, address: Any, inputs: Any, parameters: Any, out: Any) -> Any:
    """By its address, so that one compilation of the loop serves every surface."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        convention = context.call_conv
        pointer = convention.get_function_type(types.none, _FORMULA).as_pointer()
        function = builder.inttoptr(arguments[0], pointer)
        convention.call_function(builder, function, types.none, _FORMULA, arguments[1:])
        return context.get_dummy_value()

    return types.none(types.intp, *_FORMULA), lower


def _walk(
    state: tuple[Array, Array, Array],
    draws: Array,
    limits: tuple[float, Array],
    box: tuple[Array, Array, float, float],
    formula: tuple[int, Array],
    action: tuple[float, float, float, float, float],
    lowest: float,
    lowest_xyz: Array,
) -> tuple[int, float]:
    """Returns the calls and the lowest energy; it stops at one that is NaN or -inf."""
    (points, log_l, n_accepted), (floor, step) = state, limits
    sides, to_xyz, log_prefactor, tau = box
    n_atoms, n_vectors = to_xyz.shape
    beads, calls = len(step) // (3 * n_vectors), 0
    for turn in range(draws.shape[1]):
        trials, walkers = propose_walk(points, draws, turn, step, len(step))
        n_paths = len(walkers)
        xyz, energies = np.empty((3 * n_atoms, n_paths * beads)), np.empty((1, n_paths * beads))
        cube = trials.reshape((n_paths, n_vectors, 3, beads))
        springs = place_beads(cube, sides, to_xyz, xyz.reshape((n_atoms, 3, n_paths, beads)))
        _call_formula(formula[0], xyz, formula[1], energies)  # type: ignore[call-arg]
        calls += n_paths * beads
        for bead in range(n_paths * beads):
            if not energies[0, bead] >= lowest:
                lowest = energies[0, bead]
                for k in range(len(xyz)):
                    lowest_xyz[k] = xyz[k, bead]
                if not lowest > -np.inf:
                    return calls, lowest
        for path in range(n_paths):
            springs[path] = log_prefactor - springs[path] / (2 * tau)
        found = log_likelihoods(energies.reshape((n_paths, beads)), springs, *action)
        accept(points, log_l, n_accepted, trials, found, walkers, floor)
    return calls, lowest


def _with_callees(function: Any, *callees: Any) -> Any:
    """Numba's cache watches one file only, so the others' sources go into the name."""
    sources = b"".join(Path(inspect.getfile(each.py_func)).read_bytes() for each in callees)
    function.__qualname__ += f"_{hashlib.sha256(sources).hexdigest()[:12]}"
    return kernel(function)


_compiled_walk = _with_callees(_walk, accept, log_likelihoods, place_beads)


@cache
def _address(formula_kernel: Any) -> int:
    compiled = formula_kernel.overloads[_FORMULA]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


def applies(integrand: object) -> bool:
    return (
        type(integrand) is Integrand
        and type(integrand.density) is BoxDensity
        and integrand.surface._kernel is not None
        and integrand.surface.evaluator is Surface.evaluate
        and integrand.action.limit == np.inf
    )


def walk(points: Array, log_l: Array, constraint: Constraint, n_steps: int, noise: Noise) -> Array:
    """`Walk.walk`, for a likelihood to which this `applies`."""
    integrand: Any = constraint.log_likelihood
    surface, box, action = integrand.surface, integrand.density, integrand.action
    n_accepted, lowest, xyz = np.zeros(len(points)), np.inf, np.zeros((surface.n_atoms, 3))
    for draws in draw_blocks(points, n_steps, noise):
        calls, lowest = _compiled_walk(
            (points, log_l, n_accepted),
            draws,
            (float(constraint.floor), constraint.step),
            (box.sides, box.to_xyz, box.log_prefactor, box.tau),
            (_address(surface._kernel.kernel), surface._kernel.parameters),
            (*integrand._constants, action.ceiling / surface.energy_unit, action.log_quarter_gain),
            lowest,
            xyz.reshape(-1),
        )
        if not lowest > -np.inf:
            surface.raw(xyz[None])  # raises the error that names the geometry
        surface.calls += calls
    integrand.absorb(0, Lowest(lowest * surface.energy_unit, xyz))
    return n_accepted / n_steps
