"""The entry point. Commands import the numerical code only when they run."""

import os
import sys
from pkgutil import resolve_name

import click

from pins_core import __version__
from pins_core.errors import PinsError

COMMANDS = {
    "run": "pins_core.cli.run:run",
    "table": "pins_core.cli.table:table",
    "resume": "pins_core.cli.resume:resume",
    "plot": "pins_core.cli.plot:plot",
    "check": "pins_core.cli.check:check",
    "zpe": "pins_core.cli.zpe:zpe",
    "new": "pins_core.cli.new:new",
    "list": "pins_core.cli.listing:listing",
    "reproduce": "pins_core.cli.reproduce:reproduce",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return resolve_name(COMMANDS[cmd_name]) if cmd_name in COMMANDS else None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="pins")
def pins() -> None:
    """Quantum partition functions from potential energy surfaces.

    Try: pins run h2o -T 300 1000 3000
    """


def main() -> None:
    # The workers use the cores; idle BLAS threads would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        pins()
    except PinsError as error:
        if os.environ.get("PINS_TRACEBACK"):
            raise
        click.echo(f"pins: error: {error}", err=True)
        sys.exit(error.exit_status)
