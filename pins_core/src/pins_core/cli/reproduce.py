"""`pins reproduce`."""

import sys
from typing import Any

import click

from pins_core.cli.console import Console
from pins_core.cli.options import json_option, options


@click.command()
@options("error", "workers", "seed")
@json_option
def reproduce(as_json: bool, **given: Any) -> None:
    """Print the table of the method's paper beside our values."""
    from pins_core.paper.published import published
    from pins_core.pipeline.settings import Settings
    from pins_core.registry import installed

    parts, missing = published(installed())
    first = {"potential": parts[0].potential, "temperatures": parts[0].rows[0].temperature}
    seed = given["seed"] = Settings.of(**first, **given).seed  # checks the options, too
    console = Console(as_json)
    with console.watching():
        from pins_core.paper import report
        from pins_core.paper.comparison import compare
        from pins_core.pipeline.launch import launch
        from pins_core.pipeline.run import RUN

        def compute(**own: Any) -> Any:
            return launch(Settings.of(**given, **own), RUN, console, console.stop)

        table = [(part, compare(part, compute)) for part in parts]
    console.emit(report.as_text(table, seed), report.as_dict(table, seed, missing))
    warnings = [
        f"{part.potential} at {row.paper.temperature:g} K: {warning}"
        for part, rows in table
        for row in rows
        for warning in row.warnings
    ]
    warnings += [
        f"The rows of {package} are missing: it is not installed, or `pins list` shows its fault."
        for package in missing
    ]
    for warning in warnings:
        click.echo(f"pins: warning: {warning}", err=True)
    if not all(row.complete for _, rows in table for row in rows):
        sys.exit(1)
