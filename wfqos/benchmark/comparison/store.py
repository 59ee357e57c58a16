"""The finished runs of a study, in an SQLite file that survives a kill at any moment."""

from __future__ import annotations

import json
import os
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict
from pathlib import Path

from wfqos.benchmark.comparison.jobs import Run
from wfqos.errors import InputError, Place
from wfqos.formats.text import FilePath
from wfqos.solvers.result import Progress, Status

VERSION = 1

_APPLICATION = int.from_bytes(b"wfqs")
_CREATE = f"""
    BEGIN IMMEDIATE;
    CREATE TABLE IF NOT EXISTS runs (key TEXT PRIMARY KEY, run TEXT NOT NULL);
    PRAGMA application_id = {_APPLICATION};
    PRAGMA user_version = {VERSION};
    COMMIT;
"""
_ANOTHER = "Choose another place for the study."


class Store:
    def __init__(self, database: sqlite3.Connection, place: Place) -> None:
        self._database = database
        self._place = place

    def find(self, key: str) -> Run | None:
        rows = self._ask("SELECT run FROM runs WHERE key = ?", key)
        if not rows:
            return None
        try:
            fields = json.loads(rows[0][0])
            history = tuple(Progress(**entry) for entry in fields["history"])
            return Run(**fields | {"status": Status(fields["status"]), "history": history})
        except (ValueError, TypeError, KeyError):
            raise InputError("a stored run is damaged", self._place, _ANOTHER) from None

    def is_empty(self) -> bool:
        return not self._ask("SELECT key FROM runs LIMIT 1")

    def add(self, key: str, run: Run) -> None:
        self._ask("INSERT OR IGNORE INTO runs VALUES (?, ?)", key, json.dumps(asdict(run)))

    def _ask(self, statement: str, *values: str) -> list[tuple[str]]:
        with _as_input_error(self._place):
            return self._database.execute(statement, values).fetchall()


@contextmanager
def open_store(path: FilePath | None) -> Iterator[Store]:
    """With no path, the runs are kept in memory."""
    place = Place(None if path is None else os.fspath(path))
    with _as_input_error(place):
        if path is not None:
            Path(path).parent.mkdir(parents=True, exist_ok=True)
        target = ":memory:" if path is None else Path(path).absolute()
        database = sqlite3.connect(target, timeout=60, isolation_level=None)
    with closing(database):
        with _as_input_error(place):
            # Reading first undoes what a kill has left half written.
            database.execute("PRAGMA user_version").fetchone()
            if path is None or not Path(path).stat().st_size:
                database.executescript(_CREATE)
            _check(database, place)
        yield Store(database, place)


def _check(database: sqlite3.Connection, place: Place) -> None:
    if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION:
        raise InputError("this is not a study of wfqos", place, _ANOTHER)
    if (version := database.execute("PRAGMA user_version").fetchone()[0]) != VERSION:
        cause = f"the study is of version {version}, and this wfqos reads version {VERSION}"
        raise InputError(cause, place, "Upgrade wfqos, or choose another place for the study.")


@contextmanager
def _as_input_error(place: Place) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, OSError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot use this as a study ({reason})", place, _ANOTHER) from None
