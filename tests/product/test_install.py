"""The packages as users get them: outside the checkout, in an empty environment."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from support import ROOT
from support.published import line_list

pytestmark = pytest.mark.install


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done


@pytest.fixture
def sources(tmp_path):
    unwanted = shutil.ignore_patterns(".*", "__pycache__", "dist", "build")
    return shutil.copytree(ROOT, tmp_path / "sources", ignore=unwanted)


def install_and_run(folder, name, *requirement):
    call(sys.executable, "-m", "venv", folder / "env")
    call(folder / "env/bin/pip", "install", "--no-compile", *requirement, cwd=folder)
    before = set((folder / "env").rglob("*"))
    homeless = {"HOME": str(folder / "none"), "TMPDIR": str(folder), "PYTHONDONTWRITEBYTECODE": "1"}
    command = (folder / "env/bin/pins", "run", name, "-T", "1000", "--seed", "1", "--json")
    done = call(*command, cwd=folder, env=homeless | {"PATH": os.defpath})
    (row,) = json.loads(done.stdout)["results"]
    assert abs(row["q"] - line_list(name, 1000)) < 3.5 * row["q_error"]
    assert "Compiling" in done.stderr
    assert set((folder / "env").rglob("*")) == before  # so it may be read-only


def test_from_wheels(sources, tmp_path):
    packages = (sources / "pins_core", sources / "plugins/nh3_poly")
    call(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", tmp_path / "dist", *packages)
    install_and_run(tmp_path, "nh3", "--find-links", "dist", "pins-nh3")


def test_from_the_git_url(sources, tmp_path):
    author = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for words in (["init"], ["add", "."], [*author, "commit", "-m", "All"]):
        call("git", *words, cwd=sources)
    install_and_run(tmp_path, "h2o", f"git+{sources.as_uri()}")
