"""From the weights of the placements to ln beta and the clumping of the species.

The *quantities* are ln beta of each species, and then the clumping of each, which may be zero.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pins_builtin.ratios.harmonic import Harmonic
from pins_builtin.ratios.integrand import N_LEVELS, RatioPlan
from pins_builtin.ratios.species import Placement, Species, weighed
from pins_core import api
from pins_core.api import FOURTH_ORDER, SIXTH_ORDER, Array, IntegralEstimate
from pins_core.units import beta_of

# Of the harmonic model's own bead error, which is taken off: no surface is harmonic. The same
# share of the anharmonic part's last step stays open, in the proportion that the model shows.
HARMONIC_DOUBT, GAP_MARGIN = 0.4, 2
BEAD_SHARE = 0.2  # of the aim, left to the beads: in quadrature it adds 2 %
LOOSE, MOST_BEADS = 0.01, 4096  # so many as Q needs for that error keep the weights even
ROUNDING = 1e-7  # of ln beta: what a quench and finite differences leave


def covariance_of(jackknife: Array) -> Array:
    partial = jackknife[1:] - jackknife[1:].mean(axis=0)
    return np.asarray(partial.T @ partial * (1 - 1 / len(partial)))


def _log_mean(logs: Sequence[Array], counts: Sequence[int]) -> Array:
    shares = np.log(np.divide(counts, sum(counts)))
    return np.asarray(np.logaddexp.reduce(np.stack(logs, axis=-1) + shares, axis=-1))


@dataclass(frozen=True)
class Found:
    """The quantities at one temperature. `logs` is ln beta of each placement that is weighed."""

    logs: Array
    values: Array
    sampling: Array  # a covariance
    bead_errors: Array
    correction: Array | float = 0.0  # a covariance

    @property
    def covariance(self) -> Array:
        """The bead errors of all species have one cause, and so one sign."""
        rest = np.outer(self.bead_errors, self.bead_errors) + ROUNDING**2 * np.eye(len(self.values))
        return np.asarray(self.sampling + self.correction + rest)

    @property
    def errors(self) -> Array:
        return np.sqrt(np.diag(self.covariance))


class Quantities:
    def __init__(self, species: Sequence[Species], harmonic: Harmonic) -> None:
        self.species, self.harmonic, self.placements = species, harmonic, weighed(species)

    def of(self, logs: Array) -> Array:
        """From ln beta [..., placement]. A species' beta is the mean over its placements."""
        column = dict(zip(self.placements, np.moveaxis(logs, -1, 0), strict=True))
        whole, clumping = [], []
        for each in self.species:
            counts = list(map(len, each.kinds))
            whole.append(_log_mean([column[kind[0]] for kind in each.kinds], counts))
            apart = [sum((column[x] for x in own), 0 * whole[-1]) for own in each.singles]
            clumping.append(whole[-1] - _log_mean(apart, counts))
        return np.stack(whole + clumping, axis=-1)

    def urey(self, temperature: float) -> Array:
        """A group that turns has unlike places in its well, so every placement counts here."""
        logs = [self._mean_urey(self.harmonic.alike(each), temperature) for each in self.placements]
        return self.of(np.array(logs))

    def _mean_urey(self, alike: Sequence[Placement], temperature: float) -> float:
        logs = self.harmonic.log_beta(alike, temperature)
        return float(np.logaddexp.reduce(logs)) - math.log(len(logs))

    def _excess(self, temperature: float, beads: int) -> Array:
        """[level, placement]: what the harmonic ln beta at M, M/2 and M/4 beads has too much."""
        counts = (beads, beads // 2, beads // 4, math.inf)
        *levels, limit = (self.harmonic.log_beta(self.placements, temperature, m) for m in counts)
        return np.array(levels) - limit

    def _moved(self, logs: Array, shift: Array) -> Array:
        return np.asarray(self.of(logs + shift) - self.of(logs))

    def beads_for(self, temperature: float, aims: Array) -> int:
        frequencies = self.harmonic.frequencies(self.harmonic.parent.nuclides)
        beads = api.choose_beads(frequencies, beta_of(temperature), LOOSE)
        logs = self.harmonic.log_beta(self.placements, temperature)
        while beads < MOST_BEADS:
            left = self._moved(logs, SIXTH_ORDER @ self._excess(temperature, beads))
            if np.all(HARMONIC_DOUBT * np.abs(left) <= BEAD_SHARE * aims):
                break
            beads += 4
        return beads

    def found(self, integral: IntegralEstimate) -> Found:
        plan, means = integral.plan, integral.tally.means()
        assert isinstance(plan, RatioPlan)
        n_levels = N_LEVELS if plan.weighting.extrapolated else 1
        own = means[:, -N_LEVELS * len(self.placements) :].reshape(len(means), -1, N_LEVELS).mT
        levels = np.log(own[:, :n_levels] / means[:, :n_levels, None]) + plan.log_scales
        logs, bead_errors = levels[:, 0], np.zeros(2 * len(self.species))
        if plan.weighting.extrapolated:
            excess = self._excess(plan.temperature, plan.beads)
            logs, lower = SIXTH_ORDER @ (levels - excess), FOURTH_ORDER @ (levels - excess)
            left, step = SIXTH_ORDER @ excess, (FOURTH_ORDER - SIXTH_ORDER) @ excess
            share = min(GAP_MARGIN * np.abs(left).max() / (np.abs(step).max() + 1e-300), 1)
            gap = self._moved(logs[0], lower[0] - logs[0])
            bead_errors = np.hypot(HARMONIC_DOUBT * self._moved(logs[0], left), share * gap)
        values = self.of(logs)
        return Found(logs[0], values[0], covariance_of(values), bead_errors)
