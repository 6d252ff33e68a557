"""A table that begins below its paths: a cold model up to the join, and the curve from there on.

The curve is fitted to the nodes, and to the model's ln Q, U and Cv at the join. The model then
takes those errors that make it meet the curve. So Q, Cp, S and H have no seam, and each side lowers
the errors of the other.
"""

import copy
from functools import cached_property

import numpy as np

from pins_builtin.tables.curve import PROPERTIES, SmoothCurve, Terms, summed
from pins_builtin.tables.thermo import Sampled, probes_between
from pins_core.api import (
    Array,
    Calculation,
    ColdModel,
    Conventions,
    HarmonicModel,
    IntegralEstimate,
)

MATCHED = ("log_q", "energy", "cv")
LEAST_ERROR = 1e-7  # of any property: more than the levels that a model leaves out would add


class JoinedCurve(SmoothCurve):
    """What is added to the `harmonic` model. Its values count from the minimum, as the paths do.

    For another `zero`, they are off by just what the error of that zero is found to be.
    """

    def __init__(
        self, nodes: Array, values: Array, noise: Array, cold: ColdModel, harmonic: HarmonicModel
    ) -> None:
        self.cold, self.harmonic, self.join, self.zero = cold, harmonic, nodes[:1], "minimum"
        self.expected = np.concatenate([self._of_model(self.join, name) for name in MATCHED])
        errors = np.vstack([cold.errors(self.join, name, self.zero) for name in MATCHED])
        self.to_errors = np.linalg.pinv(errors)
        self.unseen = np.eye(errors.shape[1]) - self.to_errors @ errors
        apart = np.zeros((len(nodes), len(MATCHED)))
        noise = np.block([[noise, apart], [apart.T, errors @ errors.T]])
        super().__init__(nodes, np.append(values, self.expected), noise, MATCHED)

    def counted_from(self, zero: str) -> "JoinedCurve":
        twin = copy.copy(self)
        twin.zero = zero
        return twin

    def _of_model(self, temperatures: Array, name: str) -> Array:
        own, harmonic = self.cold.properties(temperatures), self.harmonic.properties(temperatures)
        return own[name] - harmonic[name]

    def _model_errors(self, temperatures: Array, name: str) -> Array:
        """Above the join only those of the zero are left, which fall as 1 / T."""
        is_cold = temperatures < self.join
        own, bare = (self.cold.errors(self.join, name, zero) for zero in (self.zero, "minimum"))
        errors = np.outer(self.join / temperatures, own - bare)
        errors[is_cold] = self.cold.errors(temperatures[is_cold], name, self.zero)
        return errors

    def _basis(self, temperatures: Array, name: str, growth: int) -> Array:
        at_join = self.to_errors @ self.at_nodes[growth][-len(MATCHED) :]
        basis, is_warm = self._model_errors(temperatures, name) @ at_join, temperatures >= self.join
        basis[is_warm] += self._terms(temperatures[is_warm], name, growth)
        return np.asarray(basis)

    def value(self, temperatures: Array, name: str) -> Array:
        value, is_cold = super().value(temperatures, name), temperatures < self.join
        value[is_cold] += self._of_model(temperatures[is_cold], name)
        return np.asarray(
            value - self._model_errors(temperatures, name) @ self.to_errors @ self.expected
        )

    def joint_error(self, terms: Terms) -> Array:
        unseen = np.linalg.norm(summed(terms, self._model_errors) @ self.unseen, axis=1)
        return np.hypot(super().joint_error(terms), unseen)


class Joined(Sampled):
    """Its `probes` begin at the join, and its `errors` are those of the paths' own zero.

    They steer the sampling. `row_errors` are for the rows.
    """

    curve: JoinedCurve

    def __init__(
        self,
        calculation: Calculation,
        integrals: list[IntegralEstimate],
        conventions: Conventions,
        span: tuple[float, float],
        model: ColdModel,
    ) -> None:
        self.cold = model.matched(calculation, integrals[0])
        self.first = min(calculation.settings.temperatures)
        super().__init__(calculation, integrals, conventions, span)

    def _curve(self, nodes: Array, values: Array, noise: Array) -> SmoothCurve:
        if self.correction:  # its own curve cannot be followed into the cold, so it joins this one
            values = values + self.correction.value(nodes, "log_q")
            noise = noise + self.correction.covariance()
        return JoinedCurve(nodes, values, noise, self.cold, self.model)

    def _error(self, name: str) -> Array:
        return self.curve.error(self.probes, name)

    def _zero_of(self, name: str) -> str:
        """H counts from a level, whatever Q counts from."""
        zero = self.conventions.zero
        return "ground" if zero == "minimum" and name != "log_q" else zero

    def anharmonic(self, temperatures: Array, name: str) -> Array:
        return self.curve.counted_from(self._zero_of(name)).value(temperatures, name)

    def joint_error(self, terms: Terms) -> Array:
        return self.curve.counted_from(self._zero_of("energy")).joint_error(terms)

    @cached_property
    def _whole_errors(self) -> tuple[Array, dict[str, Array]]:
        probes = probes_between(self.first, float(self.probes[-1]))

        def error(name: str, zero: str) -> Array:
            return np.hypot(self.curve.counted_from(zero).error(probes, name), LEAST_ERROR)

        found = {name: error(name, self._zero_of(name)) for name in PROPERTIES}
        # The paths know Q from the minimum, and the model from the ground level. The rest of the
        # error lies in the step from the better of the two to the zero that is asked for.
        total, others = found["log_q"], {"minimum", "ground"} - {self.conventions.zero}
        found["log_q"] = np.min([total, *(error("log_q", zero) for zero in others)], axis=0)
        return probes, found | {"zero": np.sqrt(total**2 - found["log_q"] ** 2)}

    def row_errors(self, temperatures: Array) -> dict[str, Array]:
        probes, errors = self._whole_errors
        return {name: np.interp(temperatures, probes, x) for name, x in errors.items()}
