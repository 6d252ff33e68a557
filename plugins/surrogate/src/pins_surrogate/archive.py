"""The true calls of every run of a surface, in an SQLite file that outlives a kill."""

import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from pins_core import Event
from pins_core.api import Array, Listener

FORMAT = 1
PATIENCE = 20.0  # seconds for which another run may hold the file


class Archive:
    """Rows of a geometry's name, and of its energy and gradient as little-endian doubles.

    It only saves calls. So a file that cannot be used costs a remark, never the run.
    """

    def __init__(self, path: Path | None, listener: Listener) -> None:
        self.path, self._listener = path, listener

    def _give_up(self, cause: object) -> None:
        self._listener(
            Event(
                f"Calls cannot be stored in {self.path} ({cause}), so only --out keeps them. "
                "Delete that file, or set PINS_CALLS_DIR to a local folder."
            )
        )
        self.path = None

    @contextmanager
    def _opened(self, path: Path) -> Iterator[sqlite3.Connection]:
        path.parent.mkdir(parents=True, exist_ok=True)
        with closing(sqlite3.connect(path, timeout=PATIENCE)) as file, file:
            file.execute("PRAGMA synchronous = OFF")  # a kill loses nothing that the system holds
            if (version := file.execute("PRAGMA user_version").fetchone()[0]) == 0:
                file.execute("CREATE TABLE IF NOT EXISTS calls (name TEXT PRIMARY KEY, found BLOB)")
                file.execute(f"PRAGMA user_version = {FORMAT}")
            elif version != FORMAT:
                raise ValueError(f"it has format {version}, and this PINS reads format {FORMAT}")
            yield file

    def find(self, names: Sequence[str], width: int) -> dict[str, Array]:
        if self.path is None or not names:
            return {}
        try:
            with self._opened(self.path) as file:
                query = "SELECT name, found FROM calls WHERE name = ?"
                rows = [row for name in names for row in file.execute(query, [name])]
            return {name: np.frombuffer(found, "<f8").reshape(width) for name, found in rows}
        except (sqlite3.Error, OSError, ValueError, TypeError) as error:
            self._give_up(error)
            return {}

    def add(self, found: Mapping[str, Array]) -> None:
        if self.path is None:
            return
        rows = [(name, values.astype("<f8").tobytes()) for name, values in found.items()]
        try:
            with self._opened(self.path) as file:
                file.executemany("INSERT OR IGNORE INTO calls VALUES (?, ?)", rows)
        except (sqlite3.Error, OSError, ValueError) as error:
            self._give_up(error)
