"""A finished run in a folder, a copy of it for a test to spoil, and plugins from outside."""

import importlib
import shutil
import sys
from pathlib import Path

import pytest

from pins_core.registry import installed
from support.folders import run
from support.guests import install


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    return folder, run(folder)


@pytest.fixture
def stored(original, tmp_path):
    return Path(shutil.copytree(original[0], tmp_path / "stored"))


@pytest.fixture(scope="session")
def outsider_env(tmp_path_factory):
    """The environment in which the plugin of outsider.py is installed."""
    source = Path(__file__).with_name("outsider.py").read_text()
    return install(tmp_path_factory.mktemp("site"), "outsider", source)


@pytest.fixture
def add_plugin(monkeypatch):
    """Registers a plugin in this process, until the test ends."""
    monkeypatch.setattr(installed(), "entries", list(installed().entries))
    return installed().add


@pytest.fixture
def outsider(outsider_env, add_plugin, monkeypatch):
    monkeypatch.setattr(sys, "path", [*outsider_env["PYTHONPATH"].split(":"), *sys.path])
    add_plugin(module := importlib.import_module("outsider"), "outsider", "1.0")
    return module
