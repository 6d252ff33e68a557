"""`pins resume`."""

from typing import Any

import click

from pins_core.cli.console import Console
from pins_core.cli.options import json_option, options


@click.command()
@click.argument("folder", metavar="DIR")
@options("error", "max-calls", "backend", "workers", "max-time")
@click.option("--surface", "potential", metavar="FILE", help="The surface file, if it has moved.")
@json_option
def resume(folder: str, as_json: bool, **given: Any) -> None:
    """Finish the run in DIR, or refine it to a smaller --error."""
    console = Console(as_json)
    with console.watching():
        from pins_core.storage.api import launch_again

        result = launch_again(folder, given, console, console.stop)
    console.finish(result)
