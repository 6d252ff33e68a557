"""A third party's components get all that the built-ins get. Tolerances are 3.5 standard errors."""

import json
import math
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import pins_core as pins
from pins_core.execution.runner import Runner
from pins_core.jobs.job_file import settings_for
from pins_core.jobs.running import run_job
from pins_core.storage.checkpoint import read_checkpoint
from support import exact_models as models

FREQUENCY = math.sqrt(0.02 / models.reduced(1, 2))
OWN = {"temperatures": 1500, "beads": 2, "seed": 1, "sampler": "halving", "prior": "ball"}
OWN |= {"error": 0.03, **models.BARE}
WIDE = OWN | {"width": 6, "error": 0.1}  # so wide that the weights are too uneven for direct draws


def z_score(row, frequency=FREQUENCY):
    return (row.q - models.oscillator_q(frequency, row.temperature, row.beads) ** 3) / row.q_error


def flags(options):
    return [word for name, value in options.items() for word in (f"--{name}", str(value))]


class PassThrough(pins.NestedSampler):
    def __init__(self):
        self.n_points = []

    def sample(self, *arguments):
        samples = super().sample(*arguments)
        self.n_points.append(len(samples.points))
        return samples


@pytest.fixture
def low_floor(monkeypatch):
    """Water's weights are so even that no draw would reach the usual floor of the tail."""
    monkeypatch.setattr("pins_builtin.sampler.nested.TAIL", 1.5)


@pytest.mark.usefixtures("low_floor")
@pytest.mark.parametrize("backend", ["threads", "processes"])
def test_a_subclass_that_only_calls_super_has_the_cost_and_the_bits_of_the_built_in(backend):
    options = {"temperatures": [400, 1000], "error": 0.001, "seed": 1, "backend": backend}
    built_in = pins.partition_function("h2o", **options)
    assert built_in.rows[0].nested_iterations > 0  # so the tail is part of the comparison
    assert pins.partition_function("h2o", sampler=PassThrough(), **options) == built_in


def test_every_direct_draw_passes_through_the_sampler():
    sampler = PassThrough()
    options = {"error": 0.005, "beads": 8, "seed": 1, "backend": "threads"}
    row = pins.partition_function("h2o", 1000, sampler=sampler, **options).rows[0]
    assert row.diagnostics["effective_sample_size"] <= sum(sampler.n_points) < row.pes_calls / 8


def test_that_subclass_descends_as_deep_as_the_built_in(outsider):
    built_in, own = (
        pins.partition_function("spring", **WIDE | {"sampler": sampler}).rows[0]
        for sampler in ("nested", PassThrough())
    )
    assert own.nested_iterations == built_in.nested_iterations > 0
    assert own.pes_calls == pytest.approx(built_in.pes_calls, rel=0.01)
    assert own.diagnostics["walk_memory"] is not None and abs(z_score(own)) < 3.5


def test_a_subclass_that_changes_the_masses_is_obeyed():
    class Doubling(pins.NestedSampler):
        def sample(self, *arguments):
            samples = super().sample(*arguments)
            return replace(samples, log_mass=samples.log_mass + math.log(2))

    options = {"temperatures": 400, "error": 0.001, "seed": 1}
    once, twice = (
        pins.partition_function("h2o", sampler=s, **options) for s in ("nested", Doubling())
    )
    assert twice.q[0] == pytest.approx(2 * once.q[0], rel=1e-12)


@pytest.mark.slow
def test_a_subclass_with_an_effort_of_its_own_is_given_no_plan(outsider):
    class Small(pins.NestedSampler):
        def sample(self, integrand, prior, moves, effort, rng):
            return super().sample(integrand, prior, moves, replace(effort, live=50, steps=4), rng)

    row = pins.partition_function("spring", **WIDE | {"sampler": Small(), "error": 0.2}).rows[0]
    assert row.diagnostics["runs"] >= 64 and abs(z_score(row)) < 3.5


def test_a_sampler_that_plans_direct_draws_and_strays_is_refused(outsider):
    class Straying:
        def plan_depth(self, integrand, moves, pilot, max_live):
            return pins.api.DirectDraws()

        def sample(self, integrand, prior, moves, effort, rng):
            return integrand(prior.draw(effort.live, rng) / 2)

    with pytest.raises(pins.PluginError, match="must return its first draws"):
        pins.partition_function("spring", **OWN | {"sampler": Straying()})


@pytest.mark.parametrize("options", [OWN, WIDE], ids=["direct", "descent"])
def test_an_outside_sampler_gets_its_depth_planned(outsider, options):
    row = pins.partition_function("spring", **options).rows[0]
    assert (row.diagnostics["runs"] is not None) == (options is WIDE)
    assert row.target_met and abs(z_score(row)) < 3.5


def test_an_outside_prior_gives_the_moves_its_gradient(outsider):
    slopes = []

    class Checked(outsider.Bounce):
        def walk(self, points, log_l, constraint, n_steps, noise):
            nudge, likelihood = 1e-6 * noise.normal(n_steps, 6), constraint.log_likelihood
            change = (likelihood(points + nudge) - likelihood(points - nudge)) / 2
            slope = (constraint.gradient(points) * nudge).sum(axis=1)
            counted = log_l > pins.api.LOG_NULL  # the others are ranked by their lost beads
            slopes.append([change[counted], slope[counted]])
            return super().walk(points, log_l, constraint, n_steps, noise)

    pins.partition_function("spring", **WIDE | {"error": 0.2}, moves=Checked(), backend="threads")
    np.testing.assert_allclose(*np.hstack(slopes), rtol=1e-5, atol=1e-12)


@pytest.mark.slow
def test_the_built_in_hamiltonian_moves_bounce_on_an_outside_prior(outsider, monkeypatch):
    pulls, pull_back = [], outsider.BallDensity.pull_back
    monkeypatch.setattr(
        outsider.BallDensity, "pull_back", lambda *a: pulls.append(1) or pull_back(*a)
    )
    options = WIDE | {"sampler": "nested", "moves": "galilean", "backend": "threads"}
    assert abs(z_score(pins.partition_function("spring", **options).rows[0])) < 3.5
    assert pulls


@pytest.mark.usefixtures("low_floor")
def test_the_heaviest_direct_draws_descend_with_the_chosen_moves():
    walks, pcn = [], pins.api.resolve("moves", "pcn")

    class Counted:
        target_acceptance = 0.3

        def walk(self, *arguments):
            walks.append(1)
            return pcn.walk(*arguments)

    options = {"temperatures": 400, "error": 0.001, "seed": 1, "backend": "threads"}
    own = pins.partition_function("h2o", moves=Counted(), **options)
    assert walks and own == pins.partition_function("h2o", **options)


@pytest.mark.slow
def test_outside_components_give_the_same_bits_on_every_backend(outsider, outsider_env):
    alone = pins.partition_function("spring", **WIDE, backend="threads", workers=1).to_dict()
    for backend in ("threads", "processes"):
        assert (
            pins.partition_function("spring", **WIDE, backend=backend, workers=3).to_dict() == alone
        )
    folder = Path(sys.executable).parent
    mpiexec = shutil.which("mpiexec", path=f"{folder}{os.pathsep}{os.environ['PATH']}")
    command = [mpiexec, "-n", "2", folder / "pins", "run", "spring", "--backend", "mpi", "--json"]
    done = subprocess.run(
        [*command, *flags(WIDE)],
        env=os.environ | outsider_env,
        stdin=subprocess.DEVNULL,
        capture_output=True,
    )
    assert json.loads(done.stdout) == alone, done.stderr


@pytest.mark.slow
def test_an_outside_run_is_stored_midway_and_resumes_to_the_same_bits(
    outsider, tmp_path, monkeypatch
):
    expected, rungs, advance = (
        pins.partition_function("spring", **WIDE),
        [],
        outsider.Halving.advance,
    )

    class StopOnTheLadder:
        def is_set(self):
            return len(rungs) > 20

    monkeypatch.setattr(Runner, "task_seconds", 1e-9)  # a slice is then one step
    monkeypatch.setattr(outsider.Halving, "advance", lambda *a: rungs.append(1) or advance(*a))
    options = WIDE | {"backend": "threads", "workers": 1, "out": tmp_path}
    assert not run_job(*settings_for("run", "spring", **options), None, StopOnTheLadder()).finished
    (progress,) = read_checkpoint(tmp_path)[1].ongoing["ledger",].progress.values()
    assert {type(run.state) for run in progress.running.values()} == {outsider.Ladder}
    assert pins.resume(tmp_path, backend="processes", workers=2) == expected


def test_an_outside_command_runs_stores_and_resumes_its_own_job(
    outsider_env, pins_command, tmp_path
):
    def command(*words):
        done = pins_command(*words, env=outsider_env, cwd=tmp_path)
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert "How Q grows" in command("--help") and "--width W" in command("run", "--help")
    options = flags(OWN | {"width": 1.3})
    first = json.loads(command("growth", "spring", *options, "-T", 1400, "--out", "out", "--json"))
    assert json.loads(command("run", "out/job.toml", "--json")) == first
    hot, cold = json.loads(command("resume", "out", "--error", "1%", "--json"))["results"]
    assert cold["ratio"] == cold["q"] / hot["q"] and hot["q_error"] < first["results"][0]["q_error"]
    assert np.loadtxt(tmp_path / "out/log_q.txt").tolist() == [
        math.log(r["q"]) for r in (hot, cold)
    ]
    provenance = pins.load_provenance(tmp_path / "out")
    assert provenance["settings"]["width"] == 1.3 and provenance["versions"]["outsider"] == "1.0"


def test_an_outside_integrand_replaces_the_energies_and_says_so(outsider):
    row = pins.partition_function("spring", **OWN, integrand="stiffer", width=0.7).rows[0]
    assert abs(z_score(row, 2 * FREQUENCY)) < 3.5 < abs(z_score(row))
    assert row.notices[0].kind == "stiffer"


def test_an_outside_survey_and_ground_state(outsider, tmp_path):
    options = OWN | {"zero": "ground", "survey": "named", "ground_state": "harmonic"}
    result = pins.partition_function("spring", **options, out=tmp_path)
    assert result.zero_point_energy * pins.units.WAVENUMBER == pytest.approx(1.5 * FREQUENCY)
    assert result.rows[0].notices[0].values == {"wells": 1}
    assert pins.resume(tmp_path, error=0.01).rows[0].notices[0].kind == "surveyed"


def test_an_outside_reader_s_file_is_found_again_from_elsewhere(outsider, tmp_path, monkeypatch):
    (tmp_path / "stiff.spring").write_text("0.08")
    monkeypatch.chdir(tmp_path)
    pins.partition_function("stiff.spring", **OWN, out="out")
    monkeypatch.chdir("/")
    assert abs(z_score(pins.resume(tmp_path / "out", error=0.01).rows[0], 2 * FREQUENCY)) < 3.5


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        (lambda result: 1 / 0, "ZeroDivisionError"),
        (lambda result: {"result.json": "mine"}, "is taken"),
        (lambda result: {"table.csv": "mine"}, "is taken"),
        (lambda result: {"../beside": "mine"}, "no plain file name"),
    ],
)
def test_a_faulty_writer_is_named_and_costs_no_other_file(add_plugin, tmp_path, files, cause):
    writer = type("Writer", (), {"files": staticmethod(files)})
    hooks = {"pins_writers": staticmethod(pins.provides(pins.Component("faulty", writer)))}
    add_plugin(type("Plugin", (), hooks), "pins-faulty")
    with pytest.raises(
        pins.StorageError, match=f"'faulty' of pins-faulty failed.*{cause}"
    ) as raised:
        pins.partition_function("mgh", 1000, error=0.05, out=tmp_path / "out")
    assert pins.load_result(tmp_path / "out") == raised.value.result
    assert (tmp_path / "out/table.csv").read_text().startswith("temperature,")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
