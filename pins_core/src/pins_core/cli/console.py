"""The terminal: results on standard output, everything else on standard error."""

import json
import os
import signal
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import click

from pins_core.errors import StorageError
from pins_core.execution import copies
from pins_core.execution.signals import stopping_on_signals
from pins_core.notices import Event

GRACE = 60  # seconds for a clean stop; an import or a call that hangs must not outlive SIGTERM


def say(text: str) -> None:
    """A line on standard error, from one rank alone."""
    if copies.speaks is not False:
        click.echo(f"pins: {text}", err=True)


def quit_at_once(*unused: object) -> None:
    """For Ctrl-C where KeyboardInterrupt would be swallowed or garbled, as in an import."""
    with suppress(OSError):
        show_cursor = b"\x1b[?25h\n" if os.isatty(2) else b""
        os.write(2, show_cursor + b"pins: interrupted\n")
    os._exit(1)


def _progress_bar() -> Any:
    from rich.console import Console as Terminal
    from rich.progress import Progress

    # Workers are forked, so the bar has no thread, and leaves the streams alone.
    bar = Progress(
        console=Terminal(stderr=True),
        transient=True,
        auto_refresh=False,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    bar.add_task("starting", total=1)
    return bar


class Console:
    """Listens to a calculation, and sets `stop` on Ctrl-C or SIGTERM."""

    def __init__(self, as_json: bool) -> None:
        self.as_json, self.stop = as_json, threading.Event()
        self._bar: Any = None
        # From here to the end of the process, whatever a surface prints goes to standard error.
        sys.stdout.flush()
        self._out = os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding, errors="replace")
        os.dup2(2, 1)

    def __call__(self, event: Event) -> None:
        if event.fraction is None:
            with suppress(OSError):  # a closed terminal is no reason to lose the run
                if self._bar is None:
                    say(event.text)
                else:
                    self._bar.console.out(f"pins: {event.text}", highlight=False)
        elif self._bar is not None:
            task, bar = self._bar.task_ids[0], self._bar
            with suppress(OSError):
                bar.update(task, description=event.text, completed=event.fraction, refresh=True)

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Show progress on a terminal. A second Ctrl-C ends the process at once."""
        try:
            with stopping_on_signals(self.stop, quit_at_once, GRACE), ExitStack() as stack:
                if sys.stderr.isatty() and copies.count() == 1:
                    self._bar = stack.enter_context(_progress_bar())
                yield
        except StorageError as error:
            if error.result is not None:
                from pins_core.results.rendering import as_text

                result: Any = error.result
                self.emit(as_text(result.layout()), result.to_dict())
            raise
        finally:
            self._bar = None
            if self.stop.is_set():  # only printing is left, and the signal may come again
                for number in (signal.SIGINT, signal.SIGTERM):
                    signal.signal(number, signal.SIG_IGN)

    def emit(self, text: str, data: Any) -> None:
        """Print `data` as JSON if that was asked for, else `text`."""
        if copies.speaks is not False:
            click.echo(json.dumps(data, allow_nan=False) if self.as_json else text, file=self._out)

    def conclude(self, text: str, data: Any, warnings: Iterable[str], succeeded: bool) -> None:
        """Print the outcome and its warnings; exit with 1 if it is not what was asked for."""
        self.emit(text, data)
        for line in warnings:
            say(f"warning: {line}")
        if not succeeded:
            sys.exit(1)
