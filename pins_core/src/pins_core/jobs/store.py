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
from pins_core.storage import seals
from pins_core.storage.checkpoint import (
    CHECKPOINT,
    PREVIOUS,
    Header,
    checkpoint_bytes,
    read_checkpoint,
)
from pins_core.storage.folder import locked, replace_files
from pins_core.storage.ownership import Ownership, is_checkpoint_or_absent, with_checksums
from pins_core.storage.provenance import (
    identity,
    provenance,
    require_same_statement,
    stored_settings,
)
from pins_core.storage.results import (
    JOB,
    RESULT,
    foreseen_files,
    has_common_name,
    read_stored,
    written_files,
)

INTERVAL, LONGEST_INTERVAL = 10.0, 20.0  # seconds between two checkpoints
WRITING_SHARE = 1 / 20  # of the time; a slow disk stretches the interval to keep to it
GOAL = ("error", "max_calls")  # the options that a resumed run may change


def resume_command(folder: str) -> str:
    return "pins resume " + shlex.quote(os.path.join(".", folder) if folder[:1] == "-" else folder)


class Store:
    """`resumed` is the run that the caller found in the folder, if it is to go on."""

    def __init__(self, problem: Problem, command: str, resumed: str | None) -> None:
        self.problem, self.settings, self.resumed = problem, problem.settings, resumed
        self.folder = Path(os.path.expanduser(self.settings.out))
        settings, surface = stored_settings(self.settings, self.folder), identity(problem.potential)
        self.header = Header(secrets.token_hex(8), command, __version__, settings, surface)
        self.state = RunState()
        self._old: dict[str, Any] = {}
        self._due = float("inf")
        self._checksums: set[tuple[str, str]] = set()
        self._notify: Callable[[str], None] = lambda text: None
        name = "PINS_CHECKPOINT_SECONDS"
        self._interval = units.parse_duration(os.environ.get(name, INTERVAL), name)

    @contextmanager
    def opened(self, notify: Callable[[str], None]) -> Iterator[None]:
        self._notify = notify
        with locked(self.folder, notify):
            with suppress(InputError):
                self._old = read_stored(self.folder)
            if self.resumed:
                self._load(notify)
            else:
                self._require_free(", or use another --out", CHECKPOINT)
                if not self.settings.overwrite:
                    self._require_vacant()
            self.folder = self.folder.resolve()  # a surface may change the working directory
            was_empty = not any((self.folder / name).exists() for name in (CHECKPOINT, JOB, RESULT))
            try:
                yield
            except Exception:
                # A start that failed at once must not stand in the way of the mended command.
                if was_empty and not (self.state.stages or (self.folder / PREVIOUS).exists()):
                    for name in filter(Ownership(self.folder).owns, (JOB, CHECKPOINT)):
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

    def _require_free(self, other_cure: str, *more: str) -> None:
        foreseen = foreseen_files(self.header.command, self.problem.potential)
        Ownership(self.folder).require_free([RESULT, JOB, PREVIOUS, *more, *foreseen], other_cure)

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
        if self.resumed:
            self._require_free(", and resume again")
        owner = Ownership(self.folder)
        self._checksums = owner.checksums()
        self.save()
        if not self._old and owner.is_free(JOB):
            replace_files(self.folder, {JOB: self._job_text()})

    def tick(self) -> None:
        if time.monotonic() > self._due:
            self.save()

    def save(self) -> None:
        start, content = time.monotonic(), checkpoint_bytes(self.header, self.state)
        if not is_checkpoint_or_absent(self.folder / CHECKPOINT):
            self._notify(f"{self.folder / CHECKPOINT} is not of PINS, so no checkpoint is stored.")
            self._due = start + self._interval
            return
        with suppress(OSError):  # there is none yet, or the file system has no hard links
            if is_checkpoint_or_absent(self.folder / PREVIOUS):
                (self.folder / PREVIOUS).unlink(missing_ok=True)
            os.link(self.folder / CHECKPOINT, self.folder / PREVIOUS)
        replace_files(self.folder, {CHECKPOINT: with_checksums(content, self._checksums)})
        now = time.monotonic()
        stretched = min((now - start) / WRITING_SHARE, self._interval * LONGEST_INTERVAL / INTERVAL)
        self._due = now + max(self._interval, stretched, now - start)

    def _job_text(self) -> bytes:
        text = job_text(replace(self.settings, out=self.folder), self.header.command)
        return seals.sealed(JOB, text.encode().replace(b"\n", b"\n# " + seals.BLANK + b"\n", 1))

    def finish(self, result: Result, pool: Pool) -> None:
        """The result goes last, so that a kill before it leaves a run that can be resumed."""
        try:
            if result.finished or not (self.resumed and self._old.get("finished")):
                self._write_result(result, pool)
            else:  # a refinement that is stopped leaves the finished result as it is
                self.save()
        except StorageError as error:
            error.result = result
            raise

    def _write_result(self, result: Result, pool: Pool) -> None:
        wanted, faults = written_files(result, taken=(JOB, RESULT, CHECKPOINT, PREVIOUS))
        faults += ["Repair or uninstall that package."] * bool(faults)
        wanted[JOB] = self._job_text()
        owner = Ownership(self.folder)
        places = {name: owner.free_name(name) for name in [*wanted, RESULT]}
        files = {places[name]: content for name, content in wanted.items()}
        files[places[RESULT]] = self._result_text(result, pool, files)
        # Judged now, while the old result is there to vouch for them.
        left = owner.listed - {*files, *places}
        outdated = set(filter(owner.owns, left | {PREVIOUS} if result.finished else left))
        pictures = [name for name in owner.pictures() if name not in files]
        self._checksums |= {(name, seals.digest(content)) for name, content in files.items()}
        self.save()
        replace_files(self.folder, files)
        for name in {*outdated, *pictures}:
            (self.folder / name).unlink(missing_ok=True)
        if pictures:
            self._notify(
                f"The pictures of the earlier result were removed ({', '.join(pictures)}); "
                "`pins plot` draws the new one."
            )
        for name in sorted(left - outdated):
            self._notify(f"{name} is of the earlier result, but was changed since, so it stays.")
        for name in (name for name, place in places.items() if place != name):
            (self._notify if has_common_name(name) else faults.append)(
                f"{name} is not a file of PINS and stays as it is; "
                f"PINS wrote {places[name]} in its place."
            )
        if faults:
            raise StorageError(" ".join([*faults, f"All else is in {self.folder}."]))

    def _result_text(self, result: Result, pool: Pool, files: dict[str, bytes]) -> bytes:
        record = provenance(self.header, self.problem.potential, self.state, pool)
        record["files"] = sorted(files)
        record["checksums"] = {name: seals.digest(files[name]) for name in sorted(files)}
        stored = result.to_dict() | {"provenance": record | {"seal": seals.BLANK.decode()}}
        return seals.sealed(RESULT, (json.dumps(stored, indent=1, allow_nan=False) + "\n").encode())
