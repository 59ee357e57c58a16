"""The process that compiles in the background, and the queue of warm-ups that it works off.

The queue is a folder beside the cache, which all commands of one installation share. The process
holds a lock on it, so there is one at most. It outlives the command that started it, has none of
that command's streams, and ends when the queue is empty.
"""

from __future__ import annotations

import hashlib
import os
import pickle
import sqlite3
import subprocess
import sys
from collections.abc import Callable
from contextlib import closing, suppress
from functools import cache
from pathlib import Path

# A command that looks whether the lock is held blocks it for a moment.
_SECONDS_FOR_LOCK = 0.5

_started: list[subprocess.Popen[bytes]] = []


def request(warm_up: Callable[[], object]) -> bool:
    """Whether the warm-up is in the queue, with a process to run it."""
    if not (queue := _queue()):
        return False
    content = pickle.dumps(warm_up)
    draft = queue / f"{os.getpid()}.tmp"
    try:
        queue.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(content)
        draft.replace(queue / f"{_digest(content)}.job")
        if not is_running():
            _started.append(_start(queue))
    except OSError:
        return False
    return True


def is_running() -> bool:
    if any(process.poll() is None for process in _started):
        return True
    if not (queue := _queue()):
        return False
    try:
        with closing(_lock(queue, 0)):
            return False
    except sqlite3.Error as error:
        return error.sqlite_errorcode == sqlite3.SQLITE_BUSY


def work_off(queue: Path) -> None:
    with suppress(sqlite3.Error), closing(_lock(queue, _SECONDS_FOR_LOCK)):
        while jobs := sorted(queue.glob("*.job"), key=os.path.getmtime):
            content = jobs[0].read_bytes()
            jobs[0].unlink()
            # It may be left from another version. A command that needs it meets the error itself.
            with suppress(Exception):
                pickle.loads(content)()


def _lock(queue: Path, seconds: float) -> sqlite3.Connection:
    """SQLite's lock works on every system, and ends with its process however that ends."""
    database = sqlite3.connect(queue / "lock", timeout=seconds, isolation_level=None)
    try:
        database.execute("PRAGMA journal_mode = OFF")
        database.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error:
        database.close()
        raise
    return database


@cache
def _queue() -> Path | None:
    from wfqos.jit.cache import cache_folder

    folder = cache_folder()
    return folder and folder / f"queue-{_digest(os.fsencode(sys.prefix))}"


def _start(queue: Path) -> subprocess.Popen[bytes]:
    # It must find the same code and the same cache, without keeping the user's folder in use.
    paths = {"PYTHONPATH": os.pathsep.join(str(Path(path).absolute()) for path in sys.path)}
    if folder := os.environ.get("NUMBA_CACHE_DIR"):
        paths["NUMBA_CACHE_DIR"] = str(Path(folder).absolute())
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, queue],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        cwd=queue.anchor,
        env=os.environ | paths,
        # Ctrl-C is meant for the command.
        start_new_session=True,
        creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
    )


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


if __name__ == "__main__":
    work_off(Path(sys.argv[1]))
