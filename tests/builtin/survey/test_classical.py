"""The survey's nested run: its Q, its error and its batches."""

from dataclasses import replace

import numpy as np
import pytest

from pins_builtin.survey import chains
from pins_builtin.survey.explore import explore
from pins_core.api import Problem, Settings, Surface
from pins_core.units import beta_of
from support import exact_models


def surface_of(potential):
    return Problem.of(Settings.of(potential=potential, temperatures=300)).surface


def z_scores(model, n_seeds, temperature=300):
    surface, exact = surface_of(model.potential), np.log(model.exact(temperature, 1))
    runs = [explore(surface, seed).classical(beta_of(temperature)) for seed in range(n_seeds)]
    return np.array([(run.log_q - exact) / run.log_q_error for run in runs])


def are_normal(z):
    """Within four errors, in their mean and in the excess of their mean square."""
    return abs(z.mean()) < 4 / len(z) ** 0.5 and (z**2).mean() < 1 + 4 * (2 / len(z)) ** 0.5


@pytest.mark.parametrize("model", [exact_models.unlike_wells, exact_models.free_torsion])
def test_the_classical_q_is_right_within_its_error(model):
    assert are_normal(z_scores(model(), 8))


def test_the_error_still_holds_when_the_chains_hardly_move(monkeypatch):
    monkeypatch.setattr(chains, "JUMPS", 0)
    monkeypatch.setattr(chains, "MAX_STEPS", 1)
    assert are_normal(z_scores(exact_models.free_torsion(), 8))


def test_a_survey_stored_without_families_has_an_error_of_the_same_size():
    survey = explore(surface_of(exact_models.free_torsion().potential), 1)
    new, old = (each.classical(beta_of(300)) for each in (survey, replace(survey, families=None)))
    assert old.log_q == new.log_q
    assert 1 / 3 < old.log_q_error / new.log_q_error < 3


def test_few_batches_follow_one_another():
    sizes = []

    def evaluate(surface, xyz):
        sizes.append(len(xyz))
        return Surface.evaluate(surface, xyz)

    explore(surface_of("h2o").fork(evaluate), 1)
    assert len(sizes) < 150
    assert sum(sizes) < 40_000
