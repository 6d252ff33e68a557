"""Boltzmann sums over levels, their errors, and their continuation to where the levels end.

A function of temperature is held as a jet: [3, ...], its value and two derivatives by ln T.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pins_core.api import Array
from pins_core.units import BOLTZMANN

FORBIDDEN = 1e-4  # of the identity's character: a smaller weight is the noise of the geometry
CHUNK = 2**21  # Boltzmann factors at a time, which bounds the memory


@dataclass(frozen=True)
class Levels:
    """In hartree above the ground level. `degeneracies` are 2 J + 1.

    weights: the spin states that a level has, over the mean that a warm molecule gives it.
    rigid: the energies without centrifugal distortion.
    shifts: [error, level], what each independent error of the model would add.
    powers: of T, with which each of those errors grows in a warm ln Q.
    """

    energies: Array
    degeneracies: Array
    weights: Array
    rigid: Array
    shifts: Array
    powers: Array

    @property
    def allowed(self) -> Array:
        """The degeneracies times the weights."""
        return self.degeneracies * np.where(self.weights > FORBIDDEN, self.weights, 0)

    @property
    def lowest(self) -> int:
        """The lowest level that has any spin state."""
        return int(np.where(self.allowed > 0, self.energies, np.inf).argmin())


def level_sum(energies: Array, counts: Array, shifts: Array, temperatures: Array) -> Array:
    """The jets [3, temperatures, 1 + errors] of ln Q, then of its change by each of `shifts`."""
    energies, shifts, counts = energies[counts > 0], shifts[:, counts > 0], counts[counts > 0]
    beta, lowest = 1 / (BOLTZMANN * temperatures[:, None]), energies.min()
    heights, marks = energies - lowest, np.vstack([np.ones(len(counts)), shifts]) * counts
    terms = np.array([marks * heights**power for power in range(3)]).mT
    parts = np.array_split(beta, 1 + len(beta) * len(counts) // CHUNK)
    sums = np.concatenate([np.exp(-part * heights) @ terms for part in parts], axis=1)
    total = sums[0, :, :1]
    mean, first, second = sums / total * beta ** np.arange(3)[:, None, None]
    energy, square = first[:, :1], second[:, :1]
    slope = first - mean * energy  # of each shift's mean
    bend = second - 2 * energy * slope - mean * square - slope
    jets = -beta * np.array([mean, slope - mean, bend - 2 * slope + mean])
    energy, capacity = energy + beta * lowest, square - energy**2
    jets[:, :, :1] = np.log(total) - beta * lowest, energy, capacity - energy
    return np.asarray(jets)


def continued(jets: Callable[[Array], Array], top: float, powers: Array, t: Array) -> Array:
    """Beyond the temperature `top`, each function goes on as T to its power and the two below.

    That is the form of its expansion for a warm rotor; the value and both derivatives are kept.
    """
    found = jets(np.append(t[t < top], top))
    exponents = powers[:, None] - np.arange(3.0)  # [function, term]
    forms = exponents[:, None] ** np.arange(3)[:, None]
    coefficients = np.linalg.solve(forms, found[:, -1].T[..., None])[..., 0]
    terms = coefficients * (t[t >= top, None, None] / top) ** exponents
    whole = np.empty((3, len(t), len(powers)))
    whole[:, t < top], whole[:, t >= top] = found[:, :-1], np.einsum("fdk,tfk->dtf", forms, terms)
    return whole


def as_properties(jet: Array) -> dict[str, Array]:
    """ln Q, U / RT, Cv / R and S / R."""
    return {"log_q": jet[0], "energy": jet[1], "cv": jet[1] + jet[2], "entropy": jet[0] + jet[1]}


def power_law(power: float, t: Array) -> Array:
    """The jet of ln T^power."""
    return np.array([power * np.log(t), np.full(len(t), power), np.zeros(len(t))])


def boltzmann_factors(energies: Array, t: Array) -> Array:
    """The jets [3, temperatures, energies] of -E / kT."""
    return np.asarray(np.array([-1, 1, -1])[:, None, None] * energies / (BOLTZMANN * t[:, None]))


def oscillators(frequencies: Array, t: Array) -> tuple[Array, Array]:
    """The jets [3, temperatures, modes] of ln Q from the ground level, and of its slope by ln w."""
    x = frequencies / (BOLTZMANN * t[:, None])
    quanta = np.exp(-x) / -np.expm1(-x)
    energy, capacity = x * quanta, x**2 * quanta * (1 + quanta)
    third = capacity * (x * (1 + 2 * quanta) - 3) + energy
    jets = np.array([np.log1p(quanta), energy, capacity - energy, third])
    return jets[:3], -jets[1:]


@dataclass(frozen=True)
class Exchange:
    """Q with each level's spin weight, over Q with their mean. From `top` up it is `share`."""

    levels: Levels
    top: float
    share: float

    def jet(self, temperatures: Array) -> Array:
        jet, is_cold, levels = (
            np.zeros((3, len(temperatures))),
            temperatures < self.top,
            self.levels,
        )
        jet[0] = np.log(self.share)
        own, mean = (
            level_sum(levels.energies, counts, levels.shifts[:0], temperatures[is_cold])[..., 0]
            for counts in (levels.allowed, levels.degeneracies)
        )
        jet[:, is_cold] = own - mean
        return jet

    def properties(self, temperatures: Array) -> dict[str, Array]:
        return as_properties(self.jet(temperatures))
