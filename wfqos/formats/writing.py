"""Writes files whole or not at all. Every file that wfqos writes goes through here.

Each is first written beside its place under another name. Only when all of a set are on the disk
do they take their names; whatever fails, the steps before it are undone.
"""

from __future__ import annotations

import errno
import os
import shutil
import stat
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

from wfqos.errors import InputError, Place

Step = Callable[[], None]

# Names in these folders stand for open files, as /dev/stdout does by way of a link.
_DESCRIPTORS = ("/dev/fd", "/proc/*/fd", "/proc/*/task/*/fd")


def write_whole(files: Mapping[Path, bytes], overwrite: bool) -> None:
    """A file that is replaced keeps its permissions, its owner and the links to it."""
    with ExitStack() as spares, ExitStack() as undo:
        batch, steps = _Batch(spares, undo, overwrite), {}
        for path, content in files.items():
            with _blaming(path):
                steps[path] = batch.prepare(path, content)
        for path, step in steps.items():
            with _blaming(path):
                step()
        undo.pop_all()


def reason_of(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()


class _Batch:
    def __init__(self, spares: ExitStack, undo: ExitStack, overwrite: bool) -> None:
        self._spares, self._undo, self._overwrite = spares, undo, overwrite

    def prepare(self, path: Path, content: bytes) -> Step:
        """Does what can be done without touching the file, and returns the rest."""
        self._make_folder(path.parent)
        target = Path(os.path.realpath(path))
        try:
            old = path.stat()
        except FileNotFoundError:
            return partial(self._create, self._draft(target, content), target)
        if not self._overwrite:
            raise _system_error(errno.EEXIST)
        if not stat.S_ISREG(old.st_mode) or _is_descriptor(path):
            return partial(_send, path, content)
        if not os.access(target, os.W_OK):
            raise _system_error(errno.EACCES)
        # A new file cannot stand in for one with a second name, or with an owner that we cannot
        # give it, or in a folder that is closed to us.
        if old.st_nlink == 1:
            with suppress(PermissionError):
                return partial(self._replace, self._draft(target, content, old), target, content)
        return partial(self._rewrite, target, content)

    def _make_folder(self, folder: Path) -> None:
        for each in reversed((folder, *folder.parents)):
            if not each.exists():
                each.mkdir(exist_ok=True)
                self._undo.callback(_attempt, each.rmdir)

    def _spare_name(self, target: Path) -> Path:
        spare = target.with_name(f".wfqos-{os.urandom(6).hex()}.tmp")
        # On failure it must go before the folder that was made for it.
        for stack in (self._undo, self._spares):
            stack.callback(_attempt, spare.unlink)
        return spare

    def _draft(self, target: Path, content: bytes, old: os.stat_result | None = None) -> Path:
        draft = self._spare_name(target)
        with draft.open("xb") as file:
            if old:
                new = draft.stat()
                if (new.st_uid, new.st_gid) != (old.st_uid, old.st_gid):
                    os.chown(draft, old.st_uid, old.st_gid)
                shutil.copystat(target, draft)
                os.utime(draft)
            file.write(content)
            file.flush()
            # Some file systems only tell here that they are full.
            os.fsync(file.fileno())
        return draft

    def _create(self, draft: Path, target: Path) -> None:
        try:
            # Unlike renaming, this refuses a file that has appeared meanwhile.
            target.hardlink_to(draft)
        except OSError:
            if target.exists() and not self._overwrite:
                raise _system_error(errno.EEXIST) from None
            draft.replace(target)
        self._undo.callback(_attempt, target.unlink)

    def _replace(self, draft: Path, target: Path, content: bytes) -> None:
        backup = self._spare_name(target)
        try:
            backup.hardlink_to(target)
            draft.replace(target)
        except OSError:
            # The file is mounted on its own, as in a container, or the file system has no links.
            _attempt(draft.unlink)
            self._rewrite(target, content)
        else:
            self._undo.callback(_attempt, partial(backup.replace, target))

    def _rewrite(self, target: Path, content: bytes) -> None:
        self._undo.callback(_attempt, partial(_write_over, target, target.read_bytes()))
        _write_over(target, content)


def _write_over(target: Path, content: bytes) -> None:
    """Truncates last, so that the old content's room is still there if it has to come back."""
    with target.open("r+b") as file:
        file.write(content)
        file.truncate()
        os.fsync(file.fileno())


def _send(path: Path, content: bytes) -> None:
    with path.open("ab") as stream:
        stream.write(content)


def _is_descriptor(path: Path) -> bool:
    folder = Path(os.path.realpath(path.parent))
    if any(map(folder.match, _DESCRIPTORS)):
        return True
    return path.is_symlink() and _is_descriptor(folder / path.readlink())


def _attempt(action: Callable[[], object]) -> None:
    with suppress(OSError, ValueError):
        action()


def _system_error(number: int) -> OSError:
    return OSError(number, os.strerror(number))


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        cause = f"the file cannot be written ({reason_of(error)})"
        raise InputError(cause, Place(os.fspath(path)), "Choose another place.") from None
