"""Runs the `console` and `python` blocks of the manual, page by page, in a copy of the examples."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def commands(page):
    for language, text in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.M | re.S):
        if language == "python":
            yield [sys.executable, "-c", text]
        elif language == "console":
            lines = text.replace("\\\n", "").splitlines()
            yield from (["sh", "-c", line[2:]] for line in lines if line.startswith("$ "))


def marked(page):
    compilers = [pytest.mark.fortran, pytest.mark.c] * (page.name == "surfaces.md")
    return pytest.param(page, id=page.name, marks=compilers)


@pytest.mark.parametrize("page", [marked(page) for page in PAGES if any(commands(page))])
def test_the_commands_run(page, tmp_path):
    folder = shutil.copytree(ROOT / "examples", tmp_path / "examples")
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for command in commands(page):
        done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
        assert done.returncode == 0, f"{command[-1]}\n{done.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []
