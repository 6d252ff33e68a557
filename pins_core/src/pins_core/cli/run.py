"""`pins run`."""

from typing import Any

import click

from pins_core.cli.console import Console
from pins_core.cli.options import TemperatureCommand, json_option, options


@click.command(cls=TemperatureCommand)
@click.argument("surface")
@click.option(
    "-T", "--temperatures", multiple=True, metavar="K...", help="As in 300 1000 or 300:3000:100."
)
@options()
@json_option
def run(surface: str, temperatures: tuple[str, ...], as_json: bool, **given: Any) -> None:
    """Compute Q(T) of SURFACE: a name, a surface file or a job file."""
    from pins_core.pipeline.settings import Settings

    settings = Settings.of(potential=surface, temperatures=temperatures or None, **given)
    console = Console(as_json)
    with console.watching():
        from pins_core.pipeline.launch import launch
        from pins_core.pipeline.run import RUN

        result = launch(settings, RUN, console, console.stop)
    console.finish(result)
