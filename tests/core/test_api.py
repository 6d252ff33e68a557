"""What plugins and programs may rely on: the released names, the documented API, the built-ins."""

import ast
import json
import re
from pathlib import Path

import pytest

import pins_core as pins
from pins_core import api
from pins_core.hooks import KINDS
from support import ROOT
from support.guests import install

SOURCE = Path(pins.__file__).parents[1]
MANUAL = (ROOT / "docs/reference/plugins.md").read_text()
OPTIONAL = ("tables", "ratios", "plots", "authoring", "paper", "writers")
RELEASED = """
    formula testing units cache_directory check_surface HoleError InputError PinsError PluginError
    StorageError SurfaceError Estimate Estimator Evidence Processes Backend Collective Pool
    zero_point LevelSolver Component hookimpl kernel Angle AngleSum Distance Domain Potential Event
    Result Row partition_function Paths RingPolymer Pilot PoorFit PathDensity Prior integrate
    NestedSampler Constraint Effort Latent MoveSet Sampler Samples Noise load_provenance load_result
    resume Loader SurfaceFile load_surface per_geometry partition_table
"""


@pytest.mark.parametrize("name", RELEASED.split())
def test_a_released_name_is_still_there(name):
    assert name in dir(pins) and getattr(pins, name) is not None


def test_the_manual_lists_the_plugin_api_and_every_hook():
    section = MANUAL.partition("\n## The plugin API")[2].partition("\n## ")[0]
    rows = [line.split("|")[2] for line in section.splitlines() if line.startswith("| ")]
    assert set(re.findall(r"`(\w+)`", " ".join(rows))) == set(api.__all__)
    assert all(getattr(api, name) is not None for name in api.__all__)
    assert [kind.hook for kind in KINDS.values() if f"`{kind.hook}`" not in MANUAL] == []


def test_no_built_in_reaches_for_a_private_attribute_of_another_object():
    reaches = [
        f"{path.name}:{node.lineno}"
        for path in (SOURCE / "pins_builtin").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Attribute) and re.fullmatch(r"_[a-z]\w*", node.attr)
        if ast.unparse(node.value) not in ("self", "cls", "os")
    ]
    assert reaches == []


def test_every_built_in_component_loads():
    registry = api.installed()
    own = [entry for entry in registry.entries if entry.package == "pins-core"]
    assert {entry.kind for entry in own} == set(KINDS) - {"potential", "paper", "engine"}
    assert all(api.resolve(entry.kind, entry.component.name) for entry in own)
    assert (registry.failures, registry.conflicts()) == ([], [])


@pytest.mark.parametrize("how", ["by name", "by a failing import"])
def test_a_run_needs_no_optional_built_in(how, pins_command, tmp_path):
    env = {"PINS_BLOCK": ",".join(OPTIONAL)}
    if how == "by a failing import":  # this plugin's name sorts first
        modules = [f"pins_builtin.{name}" for name in OPTIONAL]
        env = install(tmp_path, "a", f"import sys; sys.modules.update(dict.fromkeys({modules}))")
    surface = Path(__file__).parents[2] / "examples" / "model.toml"
    options = ["-T", 2000, "--error", "5%", "--seed", 1, "--json", "--out", tmp_path / "out"]
    done = pins_command("run", surface, *options, env=env)
    expected = pins.partition_function(surface, 2000, error="5%", seed=1)
    assert json.loads(done.stdout) == expected.to_dict(), done.stderr
    assert pins.load_provenance(tmp_path / "out")["files"] == ["job.toml"]
    assert pins_command("resume", tmp_path / "out", "--error", "3%", env=env).returncode == 0
    listed = json.loads(pins_command("list", "--json", env=env).stdout)["components"]
    commands = {each["name"] for each in listed if each["kind"] == "command"}
    assert commands == {"run", "resume", "list", "zpe"}


def test_the_path_to_q_for_contributors_names_code_that_exists():
    steps = re.findall(r"(\*?)`([\w/]+\.py)`: `(\w+)`", (ROOT / "CONTRIBUTING.md").read_text())
    assert len(steps) > 20
    for built_in, file, name in steps:
        code = (SOURCE / ("pins_builtin" if built_in else "pins_core") / file).read_text()
        assert re.search(rf"(def|class) {name}\b", code), (file, name)
