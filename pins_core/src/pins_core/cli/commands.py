"""The core's commands. They import the numerical code only once the options are sound."""

import json
from dataclasses import asdict
from typing import Any

import click

from pins_core.cli.console import Console
from pins_core.cli.options import TemperatureCommand, job_options, json_option, shared_options
from pins_core.hooks import KINDS
from pins_core.jobs.job_file import settings_for
from pins_core.registry import installed


def execute(command: str, surface: str, as_json: bool, given: dict[str, Any]) -> None:
    """Run a registered job with the options of its command, and print its result."""
    given["temperatures"] = given["temperatures"] or None
    settings, job = settings_for(command, surface, **given)
    console = Console(as_json)
    with console.watching():
        from pins_core.jobs.running import run_job

        result = run_job(settings, job, console, console.stop)
    _conclude(console, result)


def _conclude(console: Console, result: Any) -> None:
    from pins_core.results.rendering import without_warnings

    met = result.finished and all(row.target_met is not False for row in result.rows)
    layout = result.layout()
    data = result.to_dict() if console.as_json else None  # a table has thousands of rows
    console.conclude(without_warnings(layout), data, layout.warnings, met)


@click.command(cls=TemperatureCommand)
@click.argument("surface")
@click.option(
    "-T", "--temperatures", multiple=True, metavar="K...", help="As in 296 1000, 25C or 300:900:50."
)
@job_options("run")
@json_option
def run(surface: str, as_json: bool, **given: Any) -> None:
    """Compute Q(T) of SURFACE: a name, a surface file or a job file."""
    execute("run", surface, as_json, given)


@click.command()
@click.argument("folder", metavar="DIR")
@shared_options("error", "max_calls", "backend", "workers", "max_time")
@click.option("--surface", "potential", metavar="FILE", help="The surface file, if it has moved.")
@json_option
def resume(folder: str, as_json: bool, **given: Any) -> None:
    """Finish the run in DIR, or refine it to a smaller --error."""
    console = Console(as_json)
    with console.watching():
        from pins_core.jobs.running import resume_job

        result = resume_job(folder, given, console, console.stop)
    _conclude(console, result)


@click.command("list")
@json_option
def listing(as_json: bool) -> None:
    """List every component, and any plugin that failed to load."""
    registry = installed()
    components = [
        {
            "kind": entry.kind,
            "name": entry.component.name,
            "package": entry.package,
            "version": entry.version,
            "summary": entry.component.summary,
        }
        for kind in KINDS
        for entry in registry.entries
        if entry.kind == kind
    ]
    failures = [asdict(failure) for failure in registry.failures]
    conflicts = registry.conflicts()
    if as_json:
        found = {"components": components, "failures": failures, "conflicts": conflicts}
        click.echo(json.dumps({"format": 1, **found}))
        return
    shown = [row for row in components if row["kind"] != "record"]  # no user chooses those
    widths = {key: max(len(row[key]) for row in shown) for key in ("kind", "name", "package")}
    for row in shown:
        click.echo("  ".join([*(row[key].ljust(n) for key, n in widths.items()), row["summary"]]))
    for failure in failures:
        click.echo("failed to load: {plugin} of {package} ({reason})".format(**failure))
    for conflict in conflicts:
        click.echo(f"conflict: {conflict}")
