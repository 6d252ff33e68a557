"""`pins run`."""

from typing import Any

import click

from pins_core.cli.console import Console
from pins_core.cli.options import TemperatureCommand, json_option, options


def execute(command: str, surface: str, as_json: bool, given: dict[str, Any]) -> None:
    from pins_core.job_file import settings_for

    given["temperatures"] = given["temperatures"] or None
    settings, command = settings_for(command, surface, **given)
    console = Console(as_json)
    with console.watching():
        from pins_core.pipeline.jobs import job_named
        from pins_core.pipeline.launch import launch

        result = launch(settings, job_named(command), console, console.stop)
    console.finish(result)


@click.command(cls=TemperatureCommand)
@click.argument("surface")
@click.option(
    "-T", "--temperatures", multiple=True, metavar="K...", help="As in 300 1000 or 300:3000:100."
)
@options()
@json_option
def run(surface: str, as_json: bool, **given: Any) -> None:
    """Compute Q(T) of SURFACE: a name, a surface file or a job file."""
    execute("run", surface, as_json, given)
