"""The result of `pins ratio`, and its table."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from pins_core import Estimate, InputError, Result, Row, api

_OF_ALL = ("ln_beta", "ln_beta_error", "ln_beta_urey")
_OF_CLUMPED = ("ln_clumping", "ln_clumping_error", "ln_clumping_urey")


@dataclass(frozen=True, kw_only=True, repr=False)
class Ratios(Result):
    """A row for each isotopologue and temperature, in that order. `isotopologue` is the parent.

    covariances: for each temperature, that of ln beta among the isotopologues.
    polynomials: of 1000 ln beta and 1000 ln clumping in 1000 K / T, by isotopologue.
    mass_dependent: whether each isotopologue had a surface of its own.
    """

    job: str = "ratio"
    covariances: list[dict[str, Any]] = field(default_factory=list)
    polynomials: dict[str, dict[str, Any]] = field(default_factory=dict)
    mass_dependent: bool = False

    @property
    def ln_beta(self) -> api.Array:
        return self["ln_beta"]

    @property
    def ln_beta_error(self) -> api.Array:
        return self["ln_beta_error"]

    def difference(self, first: str, second: str, temperature: float) -> Estimate:
        """ln beta of the first less that of the second, with their common noise left out."""
        rows = [row for row in self.rows if row.temperature == temperature]
        names = [row.quantities["isotopologue"] for row in rows]
        matrices = [
            each["ln_beta"] for each in self.covariances if each["temperature"] == temperature
        ]
        if not (matrices and {first, second} <= set(names)):
            listed = ", ".join(dict.fromkeys(map(str, self["isotopologue"])))
            raise InputError(f"Name two of {listed}, and a temperature that has their estimates.")
        (i, j), matrix = map(names.index, (first, second)), matrices[0]  # type: ignore[arg-type]
        variance = matrix[i][i] + matrix[j][j] - 2 * matrix[i][j]
        value = rows[i].quantities["ln_beta"] - rows[j].quantities["ln_beta"]
        return Estimate(value, math.sqrt(max(variance, 0)))

    @property
    def _has_clumping(self) -> bool:
        return any("ln_clumping" in row.quantities for row in self.rows)

    def columns(self) -> list[str]:
        return ["isotopologue", "temperature", *_OF_ALL, *_OF_CLUMPED * self._has_clumping]

    def _heading(self) -> Iterator[str]:
        target = f", target error {1000 * self.target_error:g} per mil" if self.target_error else ""
        yield (
            f"{self.potential} ({self.isotopologue}), seed {self.seed}{target}"
            + ", UNFINISHED" * (not self.finished)
        )
        yield "1000 ln beta of the whole molecule against that parent; Urey is the harmonic model"
        if self._has_clumping:
            yield "clumping: 1000 ln beta less that of each of its single substitutions"
        if self.mass_dependent:
            yield "each isotopologue has its own surface, and counts from its own minimum"
        else:
            yield "one surface for all: corrections beyond Born-Oppenheimer are left out"
        for part in filter(None, (self.engine, self.surrogate, self.structure)):
            yield from part["summary"]

    def _cells(self, row: Row) -> list[str]:
        cells = [str(row.quantities["isotopologue"]), f"{row.temperature:g}"]
        for names in (_OF_ALL, _OF_CLUMPED)[: 1 + self._has_clumping]:
            value, error, urey = (1000 * row.quantities.get(name, math.nan) for name in names)
            cells += [*api.with_error(value, error), api.with_error(urey, error)[0]]
        return [*cells, f"{row.beads}{' -> inf' * row.extrapolated}" if row.beads else "-"]

    def _footer(self) -> Iterator[str]:
        yield f"{sum(row.pes_calls for row in self.rows):.2g} PES calls"
        for name, fits in self.polynomials.items():
            for quantity, fit in fits.items():
                terms = (
                    f"{a:+.10g}{f' x^{n}' * bool(n)}" for n, a in enumerate(fit["coefficients"])
                )
                low, high = fit["range"]
                yield ""
                yield (
                    f"{name}, {low:g} to {high:g} K, with x = 1000 K / T; it misses a row by up to "
                    f"{fit['largest_miss']:.2g}"
                )
                yield f"1000 {quantity.replace('_', ' ')} = {' '.join(terms)}"

    def layout(self) -> api.Layout:
        header = ["isotopologue", "T/K", "1000 ln beta", "error", "Urey"]
        header += [*["clumping", "error", "Urey"] * self._has_clumping, "beads"]
        table = [header, *map(self._cells, self.rows)]
        return api.Layout(
            list(self._heading()), table, list(self._footer()), api.warning_lines(self)
        )
