"""A finished run in a folder, and a copy of it for a test to spoil."""

import shutil
from pathlib import Path

import pytest

from support.folders import run


@pytest.fixture(scope="session")
def original(tmp_path_factory):
    folder = tmp_path_factory.mktemp("original")
    return folder, run(folder)


@pytest.fixture
def stored(original, tmp_path):
    return Path(shutil.copytree(original[0], tmp_path / "stored"))
