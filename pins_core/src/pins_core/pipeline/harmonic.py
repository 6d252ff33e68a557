"""The rigid-rotor harmonic-oscillator model of the lowest well."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pins_core.arrays import Array
from pins_core.molecule.alignment import separation
from pins_core.molecule.surface import Surface
from pins_core.survey.derivatives import rotations_and_vibrations
from pins_core.survey.records import Survey
from pins_core.units import BOLTZMANN, WAVENUMBER

SOFTEST = 5.0  # cm-1: a mode below it is free


@dataclass(frozen=True)
class HarmonicModel:
    """In cm-1. `copies` counts the images of the well that no rotation makes alike."""

    frequencies: list[float]
    rotational_constants: list[float]
    copies: int
    free_modes: int

    @classmethod
    def of(cls, survey: Survey, surface: Surface) -> "HarmonicModel":
        well = survey.wells[0]
        n_rotations = rotations_and_vibrations(well.y)[0].shape[1]
        moments = np.linalg.eigvalsh((well.y**2).sum() * np.eye(3) - well.y.T @ well.y)
        constants = 1 / (2 * moments[3 - n_rotations :] * WAVENUMBER)
        frequencies = well.frequencies[well.frequencies > SOFTEST * WAVENUMBER] / WAVENUMBER
        images = survey.symmetry.operations @ well.y
        n_alike = int(np.count_nonzero(separation(images, well.y) < 0.1 * surface.step))
        return cls(
            frequencies.tolist(),
            constants.tolist(),
            len(images) // n_alike,
            well.y.size - n_rotations - len(frequencies),
        )

    def to_dict(self) -> dict[str, Any]:
        return dict(vars(self))

    def log_q(self, temperatures: Array, beads: int | None = None, ground: bool = False) -> Array:
        """The bare Q, from the minimum or from the model's own `ground`.

        The rotor is classical. A free mode adds its power of T, but no constant.
        """
        thermal = BOLTZMANN * temperatures / WAVENUMBER
        x = np.array(self.frequencies) / thermal[:, None]
        phase = x if beads is None else 2 * beads * np.arcsinh(x / (2 * beads))
        vibration = ((ground * x - phase) / 2 - np.log(-np.expm1(-phase))).sum(axis=1)
        n_rotations = len(self.rotational_constants)
        constant = math.log(self.copies) + (n_rotations == 3) * math.log(math.pi) / 2
        constant -= float(np.log(self.rotational_constants).sum()) / 2
        return np.asarray(
            constant + vibration + (n_rotations + self.free_modes) / 2 * np.log(thermal)
        )

    def properties(
        self, temperatures: Array, beads: int | None = None, ground: bool = False
    ) -> dict[str, Array]:
        """ln Q, U / RT, Cv / R and S / R, by differences in ln T that are good to 1e-8."""
        step = 0.005
        logs = np.array(
            [self.log_q(temperatures * math.exp(k * step), beads, ground) for k in range(-2, 3)]
        )
        slope = np.array([1, -8, 0, 8, -1]) @ logs / (12 * step)
        bend = np.array([-1, 16, -30, 16, -1]) @ logs / (12 * step**2)
        return {"log_q": logs[2], "energy": slope, "cv": slope + bend, "entropy": logs[2] + slope}
