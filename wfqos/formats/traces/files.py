"""Finds trace files, and opens them whatever their packing and encoding."""

from __future__ import annotations

import gzip
import os
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, cast

from wfqos.errors import InputError, Place
from wfqos.formats.text import missing_file_cure

MAX_FILES = 500_000


def files_in(folder: Path) -> Iterator[Path]:
    """The files in a folder and below it, in the order of their names, without hidden ones."""
    count = 0
    for parent, folders, names in os.walk(folder):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for name in sorted(names):
            if not name.startswith(".") and (path := Path(parent, name)).is_file():
                yield path
        if (count := count + len(names)) > MAX_FILES:
            cause = f"the folder has more than {MAX_FILES:,} files"
            raise InputError(cause, Place(str(folder)), "Name a part of them.")


@contextmanager
def unpacked(path: Path) -> Iterator[tuple[BinaryIO, BinaryIO]]:
    """A file's content, and the file itself, whose position tells the progress."""
    place = Place(str(path))
    try:
        with path.open("rb") as file:
            is_packed = file.peek(2)[:2] == b"\x1f\x8b"
            yield cast(BinaryIO, gzip.GzipFile(fileobj=file)) if is_packed else file, file
    except FileNotFoundError:
        raise InputError("there is no such file", place, missing_file_cure(path)) from None
    except (gzip.BadGzipFile, EOFError, zlib.error):
        cause = "the gzip file is cut short or damaged"
        raise InputError(cause, place, "Copy or pack it again.") from None
    except OSError as error:
        cause = f"the file cannot be read ({str(error.strerror).lower()})"
        raise InputError(cause, place, "Check its path and its permissions.") from None
