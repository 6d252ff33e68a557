"""`pins ratio`."""

from typing import Any

import click

from pins_core.api import TemperatureCommand, execute, job_options, json_option

_OF_PATHS = ("beads", "states", "wall", "survey", "backend", "workers", "seed")


class RatioCommand(TemperatureCommand):
    lists = ("--isotopologue", "--isotopologues")


@click.command(cls=RatioCommand)
@click.argument("surface")
@click.option(
    "--isotopologue",
    "--isotopologues",
    multiple=True,
    metavar="NAME...",
    help="As in 1H2-18O D2O, CH2DOH, or 13C@1 for atom 1.",
)
@click.option(
    "-T", "--temperatures", multiple=True, metavar="K...", help="As in 298.15 450, or 273:1273."
)
@click.option(
    "--error",
    metavar="0.05permil",
    help="Target standard error of ln beta.  [0.02permil, or 0.03 % of ln beta if that is more]",
)
@job_options("ratio", *_OF_PATHS, "max_time", "max_calls", "out", "overwrite")
@json_option
def ratio(surface: str, as_json: bool, **given: Any) -> None:
    """Compute ln beta, the reduced partition function ratio, of isotopologues of SURFACE."""
    given["isotopologue"] = given["isotopologue"] or None
    execute("ratio", surface, as_json, given)
