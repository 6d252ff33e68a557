"""`pins zpe`."""

import sys
from typing import Any

import click

from pins_core.cli.console import Console, say
from pins_core.cli.options import json_option, options


@click.command()
@click.argument("surface")
@click.option("--error", metavar="CM-1", help="Target standard error, in cm-1.  [0.2]")
@options("isotopologue", "wall", "seed", "workers", "backend", "max-time")
@click.option("--max-calls", metavar="N", help="About the most calls of the surface.  [5e8]")
@json_option
def zpe(surface: str, error: str | None, as_json: bool, **given: Any) -> None:
    """Compute the zero-point energy of SURFACE, even if it states one."""
    console = Console(as_json)
    with console.watching():
        from pins_core.ground.api import run_zero_point

        found = run_zero_point(error, console, console.stop, potential=surface, **given)
    console.emit(str(found), found.to_dict())
    for warning in found.warnings:
        say(f"warning: {warning}")
    sys.exit(0 if found.target_met else 1)
