"""`pins reproduce`."""

from typing import Any

import click

from pins_core.api import Console, Settings, installed, json_option, resolve, shared_options


@click.command()
@shared_options("error", "workers", "seed")
@json_option
def reproduce(as_json: bool, **given: Any) -> None:
    """Print the table of the method's paper beside our values."""
    from pins_builtin.paper.published import published

    parts, missing = published(installed())
    first = {"potential": parts[0].potential, "temperatures": parts[0].rows[0].temperature}
    seed = given["seed"] = Settings.of(**first, **given).seed  # checks the options, too
    console = Console(as_json)
    with console.watching():
        from pins_builtin.paper import report
        from pins_builtin.paper.comparison import SharedSurveys, compare
        from pins_core.api import run_job

        job, surveys = resolve("job", "run"), SharedSurveys()

        def compute(**own: Any) -> Any:
            return run_job(Settings.of(**given, **own, survey=surveys), job, console, console.stop)

        table = [(part, compare(part, compute)) for part in parts]
    warnings = [
        f"{part.potential} at {row.paper.temperature:g} K: {notice.text}"
        for part, rows in table
        for row in rows
        for notice in row.notices
    ]
    if console.stop.is_set():
        warnings = ["Unfinished: the run was stopped, and these are the estimates so far."]
    warnings += [
        f"The rows of {package} are missing: it is not installed, or `pins list` shows its fault."
        for package in missing
    ]
    complete = not console.stop.is_set() and all(row.complete for _, rows in table for row in rows)
    text, data = report.as_text(table, seed), report.as_dict(table, seed, missing)
    console.conclude(text, data, warnings, complete)
