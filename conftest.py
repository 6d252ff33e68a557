import os
import subprocess
import sys
from pathlib import Path

import pytest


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
            timeout=280,
        )

    return run


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """A skipped test fails, so that nothing goes unchecked unnoticed."""
    report = yield
    if report.skipped:
        report.outcome, report.longrepr = "failed", f"Tests may not be skipped: {report.longrepr}"
    return report
