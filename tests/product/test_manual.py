"""Runs the `console` and `python` blocks of the manual, page by page, in a copy of the examples."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

import pins_core as pins
from support import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
PATH = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"


def commands(page):
    for language, text in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(), re.M | re.S):
        if language == "python":
            yield [sys.executable, "-c", text]
        elif language == "console":
            lines = text.replace("\\\n", "").splitlines()
            yield from (["sh", "-c", line[2:]] for line in lines if line.startswith("$ "))


def marked(page):
    compilers = [pytest.mark.fortran, pytest.mark.c] * (page.name == "routine.md")
    return pytest.param(page, id=str(page.relative_to(ROOT)), marks=compilers)


@pytest.mark.parametrize("page", [marked(page) for page in PAGES if any(commands(page))])
def test_the_commands_run(page, tmp_path):
    folder = shutil.copytree(ROOT / "examples", tmp_path / "examples")
    env = os.environ | {"PATH": PATH}
    for command in commands(page):
        done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
        assert done.returncode == 0, f"{command[-1]}\n{done.stderr}"


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.M)
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES[:2], ids=lambda page: page.name)
def test_the_links_outside_the_site_lead_somewhere(page):
    """`make docs` checks those within it."""
    links = re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", page.read_text())
    assert links
    for target, anchor in links:
        assert (ROOT / target).exists() and (not anchor or anchor in anchors(ROOT / target)), target


def test_every_key_of_the_json_is_described():
    table = pins.partition_table("mgh", "290:300", states="bound").to_dict()
    keys = {*table, *table["results"][0], *table["species"], *table["species"]["fits"]["NASA7"]}
    text = (ROOT / "docs/reference/results.md").read_text()
    assert {key for key in keys if f"`{key.removesuffix('_error')}" not in text} == set()


def test_the_notebook_runs_and_shows_each_picture_once(tmp_path):
    command = [sys.executable, "-m", "jupyter", "execute", "--inplace", "water.ipynb"]
    notebook = shutil.copy(ROOT / "examples/water.ipynb", tmp_path)
    env = os.environ | {
        "PATH": PATH,
        "IPYTHONDIR": str(tmp_path),
        "JUPYTER_DATA_DIR": str(tmp_path),
    }
    done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    outputs = [x for cell in nbformat.read(notebook, 4).cells for x in cell.get("outputs", ())]
    kinds = [kind for output in outputs for kind in output.get("data", ())]
    assert (kinds.count("image/png"), kinds.count("text/html")) == (2, 2)
