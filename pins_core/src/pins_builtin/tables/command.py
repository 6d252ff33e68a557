"""`pins table`."""

from typing import Any

import click

from pins_core.api import TemperatureCommand, execute, job_options, json_option


@click.command(cls=TemperatureCommand)
@click.argument("surface")
@click.option("-T", "--temperatures", multiple=True, metavar="FIRST:LAST", help="As in 200:3000.")
@job_options("table")
@json_option
def table(surface: str, as_json: bool, **given: Any) -> None:
    """Tabulate Q, Cp, S and H of SURFACE over a range of temperatures.

    With --out, write them as files for ExoMol, HITRAN, Cantera, Chemkin, CEA and spreadsheets.
    """
    execute("table", surface, as_json, given)
