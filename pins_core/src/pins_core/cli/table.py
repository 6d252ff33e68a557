"""`pins table`."""

from typing import Any

import click

from pins_core.cli.options import TemperatureCommand, json_option, options
from pins_core.cli.run import execute


@click.command(cls=TemperatureCommand)
@click.argument("surface")
@click.option("-T", "--temperatures", multiple=True, metavar="FIRST:LAST", help="As in 200:3000.")
@click.option("--spacing", metavar="K", help="The step of the grid.  [1]")
@click.option("--species", metavar="NAME", help="The name in the Cantera files.  [the formula]")
@click.option(
    "--formation-enthalpy",
    metavar="ENERGY",
    help='At 298.15 K, for the Cantera files, as in "-45.6 kJ/mol".  [0]',
)
@options()
@json_option
def table(surface: str, as_json: bool, **given: Any) -> None:
    """Tabulate Q, Cp, S and H of SURFACE over a range of temperatures.

    With --out, write them as ExoMol, HITRAN, CSV and Cantera files.
    """
    execute("table", surface, as_json, given)
