"""`pins reproduce`."""

import sys
from typing import Any

import click

from pins_core.cli.console import Console, say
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
        from pins_core.paper.job import sharing_surveys
        from pins_core.pipeline.launch import launch

        job = sharing_surveys()

        def compute(**own: Any) -> Any:
            return launch(Settings.of(**given, **own), job, console, console.stop)

        table = [(part, compare(part, compute)) for part in parts]
    console.emit(report.as_text(table, seed), report.as_dict(table, seed, missing))
    warnings = [
        f"{part.potential} at {row.paper.temperature:g} K: {warning}"
        for part, rows in table
        for row in rows
        for warning in row.warnings
    ]
    if console.stop.is_set():
        warnings = ["Unfinished: the run was stopped, and these are the estimates so far."]
    warnings += [
        f"The rows of {package} are missing: it is not installed, or `pins list` shows its fault."
        for package in missing
    ]
    for warning in warnings:
        say(f"warning: {warning}")
    if console.stop.is_set() or not all(row.complete for _, rows in table for row in rows):
        sys.exit(1)
