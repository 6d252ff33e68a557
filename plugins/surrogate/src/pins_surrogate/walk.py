"""Classical Metropolis walks on the stand-in, which give its first points before any path does."""

import networkx as nx
import numpy as np
from scipy.spatial.transform import Rotation

from pins_core.api import Array, Surface
from pins_surrogate.model.valence import Valence

N_SWEEPS = 60  # of all atoms and axes: stiff modes settle in a few, and a turn takes one move
STRIDE = 2.5  # times the square root of kT, in bohr: about half of an atom's moves are taken


def _rotors(valence: Valence) -> list[tuple[int, int, list[int]]]:
    """The bonds about which one side may turn, and that side."""
    graph, found = valence.graph, []
    single = valence.axes(valence.twists == 0)
    for a, b in sorted(single & {tuple(sorted(bond)) for bond in nx.bridges(graph)}):
        side = nx.node_connected_component(nx.restricted_view(graph, [], [(a, b)]), b)
        found.append((a, b, sorted(side)))
    return found


def walked(
    surface: Surface, valence: Valence, starts: Array, beta: float, rng: np.random.Generator
) -> Array:
    """Geometries in bohr. A turn is by any angle, so it leaps barriers and finds every rotamer."""

    def energy(xyz: Array) -> Array:
        return surface.raw(xyz / surface.length_unit) * surface.energy_unit

    xyz, energies, n = starts.copy(), energy(starts), len(starts)

    def attempt(trial: Array) -> None:
        found = energy(trial)
        taken = found < energies + rng.exponential(size=n) / beta
        xyz[taken], energies[taken] = trial[taken], found[taken]

    rotors = _rotors(valence)
    for _ in range(N_SWEEPS):
        for atom in range(xyz.shape[1]):
            trial = xyz.copy()
            trial[:, atom] += (
                STRIDE / beta**0.5 * rng.uniform(size=(n, 1)) * rng.normal(size=(n, 3))
            )
            attempt(trial)
        for a, b, side in rotors:
            trial, axis = xyz.copy(), xyz[:, b] - xyz[:, a]
            axis *= rng.uniform(-np.pi, np.pi, (n, 1)) / np.linalg.norm(axis, axis=1, keepdims=True)
            turns = Rotation.from_rotvec(axis).as_matrix()
            trial[:, side] = xyz[:, [b]] + (xyz[:, side] - xyz[:, [b]]) @ turns
            attempt(trial)
    return xyz
