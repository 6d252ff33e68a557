"""The paper's prior: every Jacobi vector uniform in a cube, springs in the likelihood.

With few walkers Python costs far more than a `Formula`, so the paper's walk is here also one
compiled loop. It calls the same kernels as the move set `walk`, and gives the same bits.
"""

import math
from functools import cache
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from pins_core import Constraint, InputError, Noise, PathDensity, Paths, Pilot, RingPolymer, api
from pins_core.api import Array, accept, draw_blocks, lean_kernel, log_likelihoods, propose_walk


@lean_kernel
def place_beads(cube: Array, sides: Array, to_xyz: Array, xyz: Array) -> Array:
    """Write xyz[atoms, 3, paths, beads]; return each ring's sum of squared spring lengths."""
    n_paths, n_vectors, _, beads = cube.shape
    springs = np.zeros(n_paths)
    for atom in range(len(to_xyz)):
        for axis in range(3):
            for path in range(n_paths):
                for j in range(beads):
                    position = 0.0
                    for vector in range(n_vectors):
                        position += to_xyz[atom, vector] * cube[path, vector, axis, j]
                    xyz[atom, axis, path, j] = position
    for path in range(n_paths):
        for vector in range(n_vectors):
            total = 0.0
            for axis in range(3):
                previous = cube[path, vector, axis, beads - 1]
                for j in range(beads):
                    total += (cube[path, vector, axis, j] - previous) ** 2
                    previous = cube[path, vector, axis, j]
            springs[path] += total * sides[vector] ** 2
    return springs


@intrinsic
def _call_formula(context: Any, address: Any, inputs: Any, parameters: Any, out: Any) -> Any:
    """By its address, so that one compilation of the loop serves every surface."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        convention, kinds = context.call_conv, api.FORMULA_SIGNATURE
        pointer = convention.get_function_type(types.none, kinds).as_pointer()
        function = builder.inttoptr(arguments[0], pointer)
        convention.call_function(builder, function, types.none, kinds, arguments[1:])
        return context.get_dummy_value()

    return types.none(types.intp, *api.FORMULA_SIGNATURE), lower


@lean_kernel
def _walk(
    state: tuple[Array, Array, Array],
    draws: Array,
    limits: tuple[float, Array],
    box: tuple[Array, Array, float, float],
    formula: tuple[int, Array],
    constants: tuple[float, float, float, float, float],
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
        found = log_likelihoods(energies.reshape((n_paths, beads)), springs, *constants)
        accept(points, log_l, n_accepted, trials, found, walkers, floor)
    return calls, lowest


@cache
def _address(formula_kernel: Any) -> int:
    compiled = formula_kernel.overloads[api.FORMULA_SIGNATURE]
    return int(compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))


@lean_kernel
def _pull_back(cube: Array, stiffness: Array, to_xyz: Array, pull: Array) -> Array:
    """The gradient in the cube of the springs' term, and of sum(pull * xyz)."""
    n_paths, n_vectors, _, beads = cube.shape
    slope = np.empty_like(cube)
    for path in range(n_paths):
        for vector in range(n_vectors):
            for axis in range(3):
                ring = cube[path, vector, axis]
                for j in range(beads):
                    total = stiffness[vector] * (ring[j - 1] + ring[j + 1 - beads] - 2 * ring[j])
                    for atom in range(len(to_xyz)):
                        total += to_xyz[atom, vector] * pull[path, j, atom, axis]
                    slope[path, vector, axis, j] = total
    return slope


class BoxDensity(PathDensity):
    def __init__(self, polymer: RingPolymer, side: float) -> None:
        dimension = polymer.n_coordinates * polymer.beads
        super().__init__(dimension, n_uniform=dimension, isotropic=True)
        self.polymer, self.tau = polymer, polymer.beta / polymer.beads
        self.sides = side * np.sqrt(polymer.surface.jacobi.reduced_masses)
        self.to_xyz = polymer.surface.to_xyz * self.sides
        log_volume = 3 * polymer.beads * float(np.log(self.sides).sum())
        self.log_prefactor = log_volume - dimension / 2 * math.log(2 * math.pi * self.tau)

    def paths(self, latent: Array) -> Paths:
        rows, xyz = self.polymer.empty_beads(len(latent))
        cube = latent.reshape(len(latent), -1, 3, self.polymer.beads)
        springs = place_beads(cube, self.sides, self.to_xyz, rows.reshape(-1, 3, *rows.shape[1:]))
        return Paths(xyz, self.log_prefactor - springs / (2 * self.tau))

    def pull_back(self, latent: Array, xyz: Array, pull: Array) -> Array:
        """The gradient of log_ratio + sum(pull * xyz), for a fixed pull on each bead."""
        cube = latent.reshape(len(latent), -1, 3, self.polymer.beads)
        slope = _pull_back(cube, self.sides**2 / self.tau, self.to_xyz, np.ascontiguousarray(pull))
        return slope.reshape(latent.shape)  # type: ignore[no-any-return]

    def compiled_walk(
        self, points: Array, log_l: Array, constraint: Constraint, n_steps: int, noise: Noise
    ) -> Array | None:
        """For the move set `walk`; None unless the likelihood is plain, on a formula, here."""
        integrand: Any = constraint.log_likelihood
        surface = integrand.surface
        is_plain = type(integrand) is api.Integrand and integrand.weighting.limit == np.inf
        is_plain &= integrand.weighting.region is None and integrand.affords(points, n_steps)
        if not (is_plain and surface.formula and surface.evaluator is api.Surface.evaluate):
            return None
        n_accepted, lowest, xyz = np.zeros(len(points)), np.inf, np.zeros((surface.n_atoms, 3))
        for draws in draw_blocks(points, n_steps, noise):
            calls, lowest = _walk.dispatcher(  # the formula at that address is Numba's too
                (points, log_l, n_accepted),
                draws,
                (float(constraint.floor), constraint.step),
                (self.sides, self.to_xyz, self.log_prefactor, self.tau),
                (_address(surface.formula.kernel), surface.formula.parameters),
                integrand.likelihood_constants,
                lowest,
                xyz.reshape(-1),
            )
            if not lowest > -np.inf:
                lowest = surface.raw(xyz[None])[0]  # beside a bad point; in a bad region, an error
            surface.calls += calls
        integrand.absorb(0, api.Lowest(lowest * surface.energy_unit, xyz))
        return n_accepted / n_steps


class BoxPrior:
    needs_box, default_moves = True, "walk"

    def fit(self, pilot: Pilot) -> None:
        return None

    def build(self, polymer: RingPolymer, fitted: None) -> BoxDensity:
        if polymer.box is None:
            raise InputError('The box prior needs the side of its cube, as in --box "8 bohr".')
        return BoxDensity(polymer, polymer.box)
