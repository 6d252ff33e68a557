"""Discovery through entry points, on throwaway packages."""

import json

import pytest

import pins_core as pins
from support.guests import install

THIRD_PARTY = """
    import math
    from pins_core import Component, hookimpl

    def spring():
        import pins_core as pins
        return pins.Potential(
            name="spring", atoms=["H", "D"], masses=[1.0, 2.0], length_unit="bohr",
            energy_unit="hartree", energy=lambda xyz: 0.01 * ((xyz[:, 0] - xyz[:, 1]) ** 2).sum(1),
        )

    class Direct:
        def sample(self, integrand, prior, moves, effort, rng):
            import numpy as np
            from pins_core import Samples
            points = prior.draw(effort.live, rng)
            return Samples(points, np.full(len(points), -math.log(len(points))), integrand(points))

    class MeanEnergy:
        def observe(self, xyz, energies):
            return energies.mean(axis=1, keepdims=True)

        def estimate(self, evidence):
            from pins_core import Estimate
            return {"mean_energy": Estimate.from_jackknife(evidence[0].observed[:, 0])}

    @hookimpl
    def pins_potentials():
        return [Component("spring", spring)]

    @hookimpl
    def pins_samplers():
        return [Component("direct", Direct)]

    @hookimpl
    def pins_estimators():
        return [Component("mean-energy", MeanEnergy)]
"""


def test_a_third_party_potential_sampler_and_estimator(tmp_path, pins_command):
    from support.exact_models import oscillator_q, reduced

    env = install(tmp_path, "guest", THIRD_PARTY)
    chosen = "spring --sampler direct --estimator mean-energy"
    options = "-T 1000 --beads 1 --spin none --zero minimum --error 0.5% --seed 1 --json"
    done = pins_command("run", *chosen.split(), *options.split(), env=env)
    (row,) = json.loads(done.stdout)["results"]
    exact = oscillator_q((0.02 / reduced(1.0, 2.0)) ** 0.5, 1000, 1) ** 3
    assert abs(row["q"] - exact) < 3.5 * row["q_error"]
    assert abs(row["mean_energy"] - 1.5 / pins.units.beta_of(1000)) < 3.5 * row["mean_energy_error"]
    assert row["diagnostics"]["runs"] >= 64  # which the built-in sampler would not have made


@pytest.mark.parametrize(
    ("source", "reason"),
    [
        ("import no_such_module", "no_such_module"),
        ("raise SystemExit('gone')", "gone"),
        ("import pins_core\n@pins_core.hookimpl\ndef pins_priors(): return [3]", "Component"),
        ("import pins_core\n@pins_core.hookimpl\ndef pins_potential(): return []", "unknown hook"),
    ],
)
def test_a_broken_plugin_is_listed_with_its_reason(source, reason, tmp_path, pins_command):
    found = json.loads(pins_command("list", "--json", env=install(tmp_path, "bad", source)).stdout)
    (failure,) = found["failures"]
    assert failure["package"] == "bad" and reason in failure["reason"]
    assert {"h2o", "nested", "guided", "pcn"} <= {each["name"] for each in found["components"]}


def test_a_name_claimed_twice_names_both_and_spares_the_rest(tmp_path, pins_command):
    install(tmp_path, "bad", "import no_such_module")
    env = install(tmp_path, "rival", THIRD_PARTY.replace('Component("spring"', 'Component("h2o"'))
    done = pins_command("run", "h2o", "-T", 1000, env=env)
    assert done.returncode == 2
    assert "pins-water" in done.stderr and "rival" in done.stderr
    assert pins_command("run", "mgh", "-T", 1000, "--error", "2%", env=env).returncode == 0


def test_an_unknown_name_lists_the_near_ones():
    with pytest.raises(pins.InputError, match="Did you mean h2o"):
        pins.partition_function("h20", 1000)
    with pytest.raises(pins.InputError, match="Did you mean guided"):
        pins.partition_function("h2o", 1000, prior="guide")
