"""ln beta by other means than one set of paths."""

import math

import numpy as np

import pins_core as pins
from pins_core.api import load_potential
from pins_core.units import DALTON, beta_of
from support.cold_models import hydrogen_levels


def log_classical(parent, other):
    """The classical ratio, without translation."""
    log_masses = [np.log(x.daltons).sum() - math.log(x.daltons.sum()) for x in (parent, other)]
    return 1.5 * (log_masses[1] - log_masses[0])


def from_levels(parent, name, temperature):
    """For the curve of `cold_models.hydrogen`, with any atoms."""

    def log_q(potential):
        levels = hydrogen_levels(DALTON / (1 / potential.daltons).sum())
        return math.log(
            (2 * np.arange(len(levels)) + 1) @ np.exp(-beta_of(temperature) * levels).sum(axis=1)
        )

    other = parent.isotopologue(name)
    return log_q(other) - log_q(parent) - log_classical(parent, other)


def from_two_runs(potential, name, temperature, **options):
    """With its standard error."""
    pair = load_potential(potential), load_potential(potential, name)
    own, other = (
        pins.partition_function(
            each, temperature, spin="none", zero="minimum", seed=seed, **options
        ).rows[0]
        for seed, each in enumerate(pair)
    )
    value = math.log(other.q / own.q) - log_classical(*pair)
    return value, math.hypot(own.q_error / own.q, other.q_error / other.q)
