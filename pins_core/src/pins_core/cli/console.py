"""The terminal: results on standard output, everything else on standard error."""

import json
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any

import click

from pins_core.pipeline.events import Event

if TYPE_CHECKING:
    from pins_core.pipeline.result import Result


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
            print(f"pins: {event.text}", file=sys.stderr, flush=True)
        elif self._bar is not None:
            self._bar.update(
                self._bar.task_ids[0], description=event.text, completed=event.fraction
            )

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Show progress on a terminal. A second Ctrl-C ends the process at once."""

        def request_stop(number: int, frame: object) -> None:
            self.stop.set()
            signal.signal(signal.SIGINT, signal.SIG_DFL)

        with ExitStack() as stack:
            for number in (signal.SIGINT, signal.SIGTERM):
                stack.callback(signal.signal, number, signal.signal(number, request_stop))
            if sys.stderr.isatty():
                from rich.console import Console as Terminal
                from rich.progress import Progress

                self._bar = Progress(console=Terminal(stderr=True), transient=True)
                stack.enter_context(self._bar).add_task("starting", total=1)
            yield

    def emit(self, text: str, data: Any) -> None:
        """Print `data` as JSON if that was asked for, else `text`."""
        click.echo(json.dumps(data, allow_nan=False) if self.as_json else text, file=self._out)

    def finish(self, result: "Result") -> None:
        """Print the result and its warnings; exit with 1 if it is not what was asked for."""
        from pins_core.output.text import warning_lines

        self.emit(str(result), result.to_dict())
        for line in warning_lines(result):
            click.echo(f"pins: warning: {line}", err=True)
        if not result.finished or any(row.target_met is False for row in result.rows):
            sys.exit(1)
