"""The entry point. Commands import the numerical code only when they run."""

import gc
import os
import re
import signal
import sys
from contextlib import suppress

import click

from pins_core import __version__
from pins_core.cli.console import quit_at_once, say
from pins_core.errors import InputError, PinsError
from pins_core.execution import copies

GC_THRESHOLD = 5000  # new objects: Python's 700 slows Numba's import, and 50000 costs memory


class _Commands(click.Group):
    """Those of the hook `pins_commands`. Only the one that runs is imported."""

    def _summaries(self) -> dict[str, str]:
        from pins_core.registry import installed  # late, since --version needs no plugin

        found = sorted(installed().of_kind("command"), key=lambda c: (c.name != "run", c.name))
        return {command.name: command.summary for command in found}

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self._summaries())

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        from pins_core.cli.options import full_command

        return full_command(cmd_name) if cmd_name in self._summaries() else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(self._summaries().items()))


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="pins")
def pins() -> None:
    """Quantum partition functions from potential energy surfaces.

    Try: pins run h2o -T 300 1000 3000
    """


def main() -> None:
    if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:
        signal.signal(signal.SIGINT, quit_at_once)
    # The workers use the cores; idle BLAS threads would only spin beside them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(GC_THRESHOLD)
    try:
        sys.exit(pins.main(standalone_mode=False) or 0)
    except Exception as error:
        sys.exit(_report(_shared_with_ranks(error)))
    finally:
        gc.freeze()  # the last collection would take 0.05 s, and 0.5 s after compiling


def _shared_with_ranks(error: Exception) -> Exception:
    """Ranks that fail before they have met do so now: none waits for ever, and only one prints."""
    named = re.search(r"--backend[ =](\S+)", " ".join(sys.argv))
    if copies.speaks is not None or copies.count() == 1 or not named:
        return error
    try:
        with copies.failing_together(named[1]):
            raise (
                InputError(error.format_message()) if isinstance(error, click.UsageError) else error
            )
    except Exception as shared:
        return shared


def _report(error: Exception) -> int:
    """Print one message, and give the exit status."""
    if isinstance(error, click.ClickException):
        error.show()
        return error.exit_code
    if os.environ.get("PINS_TRACEBACK"):
        raise error
    with suppress(OSError):
        say(" ".join(["error:", _explained(error), *getattr(error, "__notes__", ())]))
    return error.exit_status if isinstance(error, PinsError) else 1


def _explained(error: Exception) -> str:
    if isinstance(error, PinsError):
        return str(error)
    if isinstance(error, click.Abort):
        return "Interrupted."
    if isinstance(error, MemoryError):
        return "Out of memory. Use fewer --workers, --live points or --beads."
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}{f': {error.filename}' if error.filename else ''}."
    return (
        f"Unexpected {type(error).__name__}: {error}. A plugin or PINS itself is at fault; "
        "set PINS_TRACEBACK=1 to see where."
    )
