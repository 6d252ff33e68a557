"""`pins check`."""

import sys
from typing import Any

import click

from pins_core.cli.console import Console
from pins_core.cli.options import json_option, options


@click.command()
@click.argument("surface")
@options("isotopologue", "wall", "seed", "workers", "max-time")
@json_option
def check(surface: str, as_json: bool, **given: Any) -> None:
    """Find the wells of SURFACE, and any fault that would spoil its Q."""
    console = Console(as_json)
    with console.watching():
        from pins_core.check.api import run_check

        report = run_check(surface, console, console.stop, **given)
    console.emit(str(report), report.to_dict())
    sys.exit(0 if report.ok else 1)
