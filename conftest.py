import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support.mishaps import DEADLINE


@pytest.fixture(scope="session")
def pins_command():
    """Runs the installed command. `env` adds to the environment."""

    def run(*arguments, cwd=None, env=None):
        return subprocess.run(
            [Path(sys.executable).with_name("pins"), *map(str, arguments)],
            cwd=cwd,
            env=os.environ | (env or {}),
            capture_output=True,
            text=True,
            timeout=DEADLINE,
        )

    return run


@pytest.fixture(autouse=True)
def own_stored_calls(tmp_path_factory, request, monkeypatch):
    """No test finds the calls of another, or leaves any in the user's cache."""
    folder = tmp_path_factory.getbasetemp() / "calls" / f"{abs(hash(request.node.nodeid)):x}"
    monkeypatch.setenv("PINS_CALLS_DIR", str(folder))
    return folder


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """A skipped test fails, so that nothing goes unchecked unnoticed."""
    report = yield
    if report.skipped:
        report.outcome, report.longrepr = "failed", f"Tests may not be skipped: {report.longrepr}"
    return report


COMPILERS = {"fortran": "gfortran", "c": "cc", "cpp": "g++"}


def missing_compilers():
    return {marker: name for marker, name in COMPILERS.items() if not shutil.which(name)}


def pytest_configure(config):
    for marker, name in COMPILERS.items():
        config.addinivalue_line("markers", f"{marker}: needs {name}, and is left out without it")


def pytest_collection_modifyitems(config, items):
    markers = list(missing_compilers())
    left_out = [item for item in items if any(map(item.get_closest_marker, markers))]
    items[:] = [item for item in items if item not in left_out]
    config.hook.pytest_deselected(items=left_out)


def pytest_terminal_summary(terminalreporter):
    for marker, name in missing_compilers().items():
        language = marker.capitalize().replace("pp", "++")
        terminalreporter.write_line(f"No {name}: the tests of {language} surfaces were left out.")
