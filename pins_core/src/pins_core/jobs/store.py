"""One sitting of a run in its folder: what it may replace, and when it writes what."""

import json
import os
import secrets
import shlex
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from pins_core import __version__, units
from pins_core.errors import InputError, StorageError
from pins_core.execution.protocols import Pool
from pins_core.execution.state import RunState
from pins_core.inputs.problem import Problem
from pins_core.jobs.job_file import job_text
from pins_core.results.result import Result
from pins_core.storage.checkpoint import (
    CHECKPOINT,
    PREVIOUS,
    Header,
    checkpoint_bytes,
    read_checkpoint,
)
from pins_core.storage.folder import locked, replace_files
from pins_core.storage.provenance import (
    identity,
    provenance,
    require_same_statement,
    stored_settings,
)
from pins_core.storage.results import RESULT, read_stored, written_files

JOB = "job.toml"
INTERVAL, LONGEST_INTERVAL = 10.0, 20.0  # seconds between two checkpoints
WRITING_SHARE = 1 / 20  # of the time; a slow disk stretches the interval to keep to it
GOAL = ("error", "max_calls")  # the options that a resumed run may change


def resume_command(folder: str) -> str:
    return "pins resume " + shlex.quote(os.path.join(".", folder) if folder[:1] == "-" else folder)


class Store:
    """`resumed` is the run that the caller found in the folder, if it is to go on."""

    def __init__(self, problem: Problem, command: str, resumed: str | None) -> None:
        self.problem, self.settings, self.resumed = problem, problem.settings, resumed
        self.folder = Path(self.settings.out).expanduser()
        settings, surface = stored_settings(self.settings, self.folder), identity(problem.potential)
        self.header = Header(secrets.token_hex(8), command, __version__, settings, surface)
        self.state = RunState()
        self._old: dict[str, Any] = {}
        self._due = float("inf")
        name = "PINS_CHECKPOINT_SECONDS"
        self._interval = units.parse_duration(os.environ.get(name, INTERVAL), name)

    @contextmanager
    def opened(self, notify: Callable[[str], None]) -> Iterator[None]:
        with locked(self.folder, notify):
            with suppress(InputError):
                self._old = read_stored(self.folder)
            if self.resumed:
                self._load(notify)
            elif not self.settings.overwrite:
                self._require_vacant()
            self.folder = self.folder.resolve()  # a surface may change the working directory
            was_empty = not any((self.folder / name).exists() for name in (CHECKPOINT, JOB, RESULT))
            try:
                yield
            except Exception:
                # A start that failed at once must not stand in the way of the mended command.
                if was_empty and not (self.state.stages or (self.folder / PREVIOUS).exists()):
                    for name in (CHECKPOINT, JOB):
                        (self.folder / name).unlink(missing_ok=True)
                raise

    def _load(self, notify: Callable[[str], None]) -> None:
        stored, self.state = read_checkpoint(self.folder)
        if stored.run != self.resumed:
            raise InputError(f"Another run has just used {self.folder}; look, and try again.")
        require_same_statement(self.problem.potential, stored.surface)
        if all(stored.settings.get(name) == self.header.settings[name] for name in GOAL):
            self.header = replace(self.header, run=stored.run)
        if stored.version != __version__:
            notify(f"PINS {stored.version} began this run; the bits may differ from its own.")

    def _require_vacant(self) -> None:
        if self._old.get("finished"):
            found = "a finished result. Use another --out, or add --overwrite to replace it"
        elif (self.folder / CHECKPOINT).exists():
            command = resume_command(self.settings.out)
            found = f"an unfinished run. Go on with `{command}`, or add --overwrite to start again"
        elif names := [name for name in (RESULT, JOB) if (self.folder / name).exists()]:
            found = f"a file {names[0]}. Use another --out, or add --overwrite to replace it"
        else:
            return
        raise InputError(f"{self.folder} already holds {found}.")

    def _old_provenance(self, key: str) -> Any:
        found = self._old.get("provenance")
        return found.get(key) if isinstance(found, dict) else None

    def finished_result(self) -> Result | None:
        """The stored result, if it is the end of this very run."""
        if self._old.get("finished") and self._old_provenance("run") == self.header.run:
            return Result.from_dict(self._old)
        return None

    def begin(self) -> None:
        """From here on the run can be resumed."""
        self.save()
        if not self._old:
            replace_files(self.folder, {JOB: self._job_text()})

    def tick(self) -> None:
        if time.monotonic() > self._due:
            self.save()

    def save(self) -> None:
        start, content = time.monotonic(), checkpoint_bytes(self.header, self.state)
        with suppress(OSError):  # there is none yet, or the file system has no hard links
            (self.folder / PREVIOUS).unlink(missing_ok=True)
            os.link(self.folder / CHECKPOINT, self.folder / PREVIOUS)
        replace_files(self.folder, {CHECKPOINT: content})
        now = time.monotonic()
        stretched = min((now - start) / WRITING_SHARE, self._interval * LONGEST_INTERVAL / INTERVAL)
        self._due = now + max(self._interval, stretched, now - start)

    def _job_text(self) -> bytes:
        return job_text(replace(self.settings, out=self.folder), self.header.command).encode()

    def finish(self, result: Result, pool: Pool) -> None:
        """The result goes last, so that a kill before it leaves a run that can be resumed."""
        try:
            self.save()
            # A refinement that is stopped leaves the finished result as it is.
            if result.finished or not (self.resumed and self._old.get("finished")):
                self._write_result(result, pool)
        except StorageError as error:
            error.result = result
            raise

    def _write_result(self, result: Result, pool: Pool) -> None:
        files, faults = written_files(result, taken=(JOB, RESULT, CHECKPOINT, PREVIOUS))
        files[JOB] = self._job_text()
        record = provenance(self.header, self.problem.potential, self.state, pool)
        stored = result.to_dict() | {"provenance": record | {"files": sorted(files)}}
        text = json.dumps(stored, indent=1, allow_nan=False) + "\n"
        replace_files(self.folder, files | {RESULT: text.encode()})
        outdated = {*(self._old_provenance("files") or ()), *[PREVIOUS] * result.finished}
        for path in self.folder.iterdir():
            if path.name in outdated and path.name not in files:
                path.unlink()
        if faults:
            cure = f"All else is in {self.folder}. Repair or uninstall that package."
            raise StorageError(" ".join([*faults, cure]))
