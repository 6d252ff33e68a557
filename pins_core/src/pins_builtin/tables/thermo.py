"""From the bare Q above the minimum to the ideal gas at 1 bar, in J, mol and K."""

import math
from dataclasses import dataclass

import numpy as np

from pins_builtin.tables.curve import (
    PROPERTIES,
    SmoothCurve,
    Terms,
    bead_covariance,
    correction_covariance,
    sampling_covariance,
)
from pins_core import Estimate
from pins_core.api import Array, Calculation, Conventions, HarmonicModel, IntegralEstimate
from pins_core.units import BOLTZMANN, GAS_CONSTANT

PROBE_SPACING = 0.02  # in ln T; errors vary slowly, so they are interpolated
SACKUR_TETRODE = -1.15170753706  # S / R of 1 dalton at 1 K and 1 bar (CODATA 2018)


def probes_between(first: float, last: float) -> Array:
    return np.geomspace(first, last, math.ceil(math.log(last / first) / PROBE_SPACING) + 1)


class Sampled:
    """The harmonic model, and a curve through what the path integrals add to it."""

    def __init__(
        self,
        calculation: Calculation,
        integrals: list[IntegralEstimate],
        conventions: Conventions,
        span: tuple[float, float],
    ) -> None:
        self.integrals, self.conventions = integrals, conventions
        self.model = HarmonicModel.of(calculation.survey(), calculation.problem.surface)
        self.beads = calculation.settings.beads
        evidence = [integral.evidence for integral in integrals]
        nodes = np.array([each.temperature for each in evidence])
        factors = np.array([conventions.log_factor(temperature) for temperature in nodes])
        harmonic = self.model.log_q(nodes, self.beads) + factors
        added = np.array([each.correction.value for each in evidence])
        anharmonic = np.array([each.log_q[0] for each in evidence]) - harmonic - added
        self.sampling_noise = sampling_covariance(evidence)
        self.bead_noise = bead_covariance(evidence)
        # A stand-in's correction is small and noisy, unlike the rest, so it has a curve of its own.
        noise = correction_covariance(evidence)
        self.correction = SmoothCurve(nodes, added, noise) if noise.any() or added.any() else None
        self.curve = self._curve(nodes, anharmonic, self.sampling_noise + self.bead_noise)
        self.probes = probes_between(*span)
        self.correction_errors = {
            name: self.correction.error(self.probes, name) if self.correction else 0 * self.probes
            for name in PROPERTIES
        }
        self._errors = {name: self._error(name) for name in PROPERTIES}

    def _curve(self, nodes: Array, values: Array, noise: Array) -> SmoothCurve:
        return SmoothCurve(nodes, values, noise)

    def _error(self, name: str) -> Array:
        return np.hypot(self.curve.error(self.probes, name), self.correction_errors[name])

    def anharmonic(self, temperatures: Array, name: str) -> Array:
        """What the path integrals add to that property of the model."""
        value = self.curve.value(temperatures, name)
        return value + self.correction.value(temperatures, name) if self.correction else value

    def values(self, temperatures: Array) -> dict[str, Array]:
        known = self.model.properties(temperatures, self.beads)
        return {name: known[name] + self.anharmonic(temperatures, name) for name in PROPERTIES}

    def cv_beyond(self, temperatures: Array, ends: Array) -> Array:
        """A guess outside the table: the model's, with the anharmonic part of the nearest end."""
        return self.model.properties(temperatures, self.beads)["cv"] + self.anharmonic(ends, "cv")

    def errors(self, temperatures: Array) -> dict[str, Array]:
        return {name: np.interp(temperatures, self.probes, x) for name, x in self._errors.items()}

    def row_errors(self, temperatures: Array) -> dict[str, Array]:
        """With "zero", they hold those of the zero of energy, and that is its share of ln Q's."""
        return self.errors(temperatures)

    def joint_error(self, terms: Terms) -> Array:
        """Of a sum of properties in which the zero of energy cancels."""
        added = self.correction.joint_error(terms) if self.correction else 0.0
        return np.hypot(self.curve.joint_error(terms), added)


@dataclass(frozen=True)
class Summed:
    """The Boltzmann sum over levels, each of which is good to `error`. All in hartree."""

    energies: Array
    degeneracies: Array
    error: float

    def values(self, temperatures: Array) -> dict[str, Array]:
        moments = np.empty((len(temperatures), 3))
        for row, temperature in zip(moments, temperatures, strict=True):
            x = (self.energies - self.energies[0]) / (BOLTZMANN * temperature)
            weights = self.degeneracies * np.exp(-x)
            row[:] = weights.sum(), weights @ x, weights @ x**2
        total = moments[:, 0]
        mean, square = moments[:, 1:].T / total
        lowest = self.energies[0] / (BOLTZMANN * temperatures)
        return {
            "log_q": np.log(total) - lowest,
            "energy": mean + lowest,
            "cv": square - mean**2,
            "entropy": np.log(total) + mean,
        }

    def cv_beyond(self, temperatures: Array, ends: Array) -> Array:
        return self.values(temperatures)["cv"]

    def row_errors(self, temperatures: Array) -> dict[str, Array]:
        return dict.fromkeys(PROPERTIES, self.error / (BOLTZMANN * temperatures))

    def joint_error(self, terms: Terms) -> Array:
        return np.asarray(sum(np.abs(x) * self.row_errors(t)[name] for x, t, name in terms))


@dataclass(frozen=True)
class IdealGas:
    """`mass` is in dalton. `rest` is H(0), in hartree above the minimum."""

    internal: Sampled | Summed  # rotation and vibration: values and errors, named as in PROPERTIES
    conventions: Conventions
    mass: float
    rest: Estimate

    def cp_beyond(self, temperatures: Array, span: tuple[float, float]) -> Array:
        """Cp / R, roughly, outside the `span` of the table."""
        internal = self.internal.cv_beyond(temperatures, temperatures.clip(*span))
        electronic = self.conventions.electronic.properties(temperatures)["cv"]
        return np.maximum(internal, 0) + electronic + 2.5

    def beyond_harmonic(self, temperatures: Array) -> dict[str, Array]:
        """Cp and S, less those of a rigid rotor with the harmonic modes of the lowest well.

        Their errors are those of Cp and S. A free rotor has no such model.
        """
        if not isinstance(self.internal, Sampled) or self.internal.model.free_modes:
            return {}
        names = {"cp_minus_harmonic": "cv", "entropy_minus_harmonic": "entropy"}
        own, harmonic = (
            self._values(temperatures),
            self.internal.model.properties(temperatures, self.internal.beads),
        )
        return {key: GAS_CONSTANT * (own[x] - harmonic[x]) for key, x in names.items()}

    def _values(self, temperatures: Array) -> dict[str, Array]:
        """Of rotation and vibration, with any exchange of nuclei."""
        values = self.internal.values(temperatures)
        if not self.conventions.exchange:
            return values
        exchange = self.conventions.exchange.properties(temperatures)
        return {name: values[name] + exchange[name] for name in values}

    def columns(self, temperatures: Array) -> dict[str, Array]:
        """By their names in a result.

        Whatever Q holds, S has no nuclear spin, and Cp, S and H have the electronic levels.
        """
        values, errors = self._values(temperatures), self.internal.row_errors(temperatures)
        conventions, beta = self.conventions, 1 / (BOLTZMANN * temperatures)
        of_zero, of_rest = beta * conventions.shift.error, beta * self.rest.error
        if "zero" in errors:
            of_zero, of_rest = errors["zero"], 0 * beta
        q = conventions.spin_factor * np.exp(values["log_q"] + beta * conventions.shift.value)
        electronic = conventions.electronic.properties(temperatures)
        if conventions.spin != "none":
            q *= np.exp(electronic["log_q"])
        values = {name: values[name] + electronic[name] for name in values}
        translation = SACKUR_TETRODE + 1.5 * math.log(self.mass) + 2.5 * np.log(temperatures)
        entropy = values["entropy"] + math.log(conventions.astro_factor) + translation
        thermal = GAS_CONSTANT * temperatures
        return {
            "q": q,
            "q_error": q * errors["log_q"],
            "zero_point_error": q * of_zero,
            "cp": GAS_CONSTANT * (values["cv"] + 2.5),
            "cp_error": GAS_CONSTANT * errors["cv"],
            "entropy": GAS_CONSTANT * entropy,
            "entropy_error": GAS_CONSTANT * errors["entropy"],
            "enthalpy": thermal * (values["energy"] - beta * self.rest.value + 2.5),
            "enthalpy_error": thermal * np.hypot(errors["energy"], of_rest),
        }
