"""`pins zpe`."""

from typing import Any

import click

from pins_core.api import Console, job_options, json_option


@click.command()
@click.argument("surface")
@click.option("--error", metavar="CM-1", help="Target standard error, in cm-1.  [0.2]")
@job_options("zpe", "isotopologue", "wall", "seed", "workers", "backend", "max_time")
@click.option("--max-calls", metavar="N", help="The most calls of the surface.  [about 5e8]")
@json_option
def zpe(surface: str, error: str | None, as_json: bool, **given: Any) -> None:
    """Compute the zero-point energy of SURFACE, even if it states one."""
    console = Console(as_json)
    with console.watching():
        from pins_builtin.ground.job import run_zero_point

        found = run_zero_point(error, console, console.stop, potential=surface, **given)
    console.conclude(str(found), found.to_dict(), found.warnings, found.target_met)
