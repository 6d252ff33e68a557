"""What the survey has learnt of a molecule with torsions, for its guide and its ground state."""

from dataclasses import dataclass

import numpy as np

from pins_builtin.torsions.centroids import Centroids
from pins_builtin.torsions.conformers import SAME_ENERGY, Conformer
from pins_builtin.torsions.internals import Internals
from pins_builtin.torsions.scans import Relaxer
from pins_builtin.torsions.trial import ValenceTrial
from pins_builtin.torsions.trial_start import first_trial
from pins_core import api
from pins_core.api import Array, Indices, Surface
from pins_core.units import WAVENUMBER

# Zero-point motion moves conformers against each other by up to the first, and what the harmonic
# model leaves of it by up to the second.
REORDERED, ANHARMONIC = 400 * WAVENUMBER, 50 * WAVENUMBER
POLYNOMIAL_ATOMS = 6  # up to so many, the diffusion's own trial function is cubic or better
MAX_TRIED, MAX_TRIALS = 12, 3  # conformers whose harmonic level is found; those that get walkers


@dataclass(frozen=True)
class TorsionModel:
    """`ladder` has centroids at a few temperatures, and `names` one for each motion.

    stiffness: the force constants in the `internals`, with none for the torsions.
    images: orders and signs of symmetries, as `MolecularGroup.images` gives them.
    """

    internals: Internals
    stiffness: Array
    ladder: list[Centroids]
    names: list[str]
    conformers: list[Conformer]
    images: tuple[Indices, Array]
    prior: str = "torsional"

    @property
    def has_trial_functions(self) -> bool:
        """They suit one side of an inverting atom. With few atoms, a polynomial does better."""
        z_matrix = self.ladder[0].z_matrix
        return (
            len(z_matrix.tree) > POLYNOMIAL_ATOMS or z_matrix.n_loose == self.internals.n_torsions
        )

    def trial_functions(self, surface: Surface, key: int) -> list[ValenceTrial]:
        """One for each conformer that may hold the ground state, unless another's spans it too."""
        z_matrix, lowest = self.ladder[0].z_matrix, self.conformers[0].energy
        low = [each for each in self.conformers[:MAX_TRIED] if each.energy < lowest + REORDERED]
        y = surface.jacobi.from_cartesian(z_matrix.place(np.array([each.x for each in low]))[0])
        levels = [
            c.energy + api.frequencies(surface, well).sum() / 2
            for c, well in zip(low, y, strict=True)
        ]
        chosen: list[Conformer] = []
        for index in np.argsort(levels, kind="stable").tolist():
            spanned = [energy for each in chosen for energy in each.reached]
            is_new = all(abs(low[index].energy - energy) > SAME_ENERGY for energy in spanned)
            if is_new and levels[index] < min(levels) + ANHARMONIC:
                chosen.append(low[index])
        rng = api.generator(key, "walkers")
        relaxers = (Relaxer(surface, z_matrix, each.x) for each in chosen[:MAX_TRIALS])
        return [first_trial(relaxer, self.internals, self.images, rng) for relaxer in relaxers]

    def force_constants(self, surface: Surface, y: Array) -> Array:
        """[n, d, d], roughly the Hessians at y[n], with the torsions free."""
        jacobi, internals = surface.jacobi, self.internals
        gradients = internals.evaluate(jacobi.to_cartesian(y), jacobi.masses)[1]
        wilson = (jacobi.backward.T @ gradients).reshape(len(y), internals.size, -1)
        return np.nan_to_num(wilson.mT @ self.stiffness @ wilson)

    @property
    def orders(self) -> Indices:
        """Permutations of the atoms that take the turning molecule into itself, or its mirror."""
        return self.images[0]
