"""Standard output and error, which may be a closed pipe or a full disk."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TextIO

from wfqos.cli.common import BAD_INPUT, say


class _Stream:
    """Keeps its first error instead of raising it, and from then on writes to nowhere."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._keeping_failure():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._keeping_failure():
            self._stream.flush()

    @contextmanager
    def _keeping_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
            # What is still in the buffer must not fail again when the interpreter exits.
            with open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextmanager
def guarded_streams() -> Iterator[None]:
    """Lets a command finish, and write its files, whatever becomes of what it prints.

    A reader that has seen enough, as `head` does, leaves the exit status as it is. Output that is
    lost in any other way is an error.
    """
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    before = sys.stdout, sys.stderr
    # A stream that was closed before the start is None.
    output, errors = (_Stream(stream or io.StringIO()) for stream in before)
    sys.stdout, sys.stderr = output, errors
    try:
        yield
    finally:
        output.flush()
        failure = None if isinstance(output.failure, BrokenPipeError) else output.failure
        if failure:
            reason = str(failure.strerror).lower()
            say(f"error: the output cannot be written ({reason}). Send it to another place.")
        errors.flush()
        sys.stdout, sys.stderr = before
        if failure:
            raise SystemExit(BAD_INPUT)
