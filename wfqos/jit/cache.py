"""numba's cache on disk, changed to load sooner, to survive a bad disk and to see stale code.

Only this file uses numba's internals.
"""

from __future__ import annotations

import hashlib
import logging
import os
import stat
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path
from types import CodeType
from typing import Any

import numba
from numba.core import config
from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime import rtsys

_may_compile = ContextVar("may_compile", default=True)


class NotCachedError(Exception):
    """A kernel would have had to be compiled."""


@contextmanager
def only_loading() -> Iterator[None]:
    token = _may_compile.set(False)
    try:
        yield
    finally:
        _may_compile.reset(token)


def keep_on_disk(dispatcher: Any) -> None:
    dispatcher._cache = _cache_for(dispatcher.py_func)


def cache_folder() -> Path | None:
    """A folder among those of the kernels, if they can be kept anywhere."""
    path = _cache_for(cache_folder).cache_path
    return Path(path).absolute() if path else None


def names_used(code: CodeType) -> set[str]:
    """The names that a function looks up, and the functions inside it."""
    inner = [constant for constant in code.co_consts if isinstance(constant, CodeType)]
    return set(code.co_names).union(*map(names_used, inner))


class _CheckedFiles:
    """Stores each key with its code.

    numba writes a kernel's index first, and uses file names again. Until the code is written, or
    for good if that fails, the new index points to the code of an older version.
    """

    def __init__(self, files: Any) -> None:
        self._files = files
        self.flush = files.flush

    def save(self, key: Any, code: Any) -> None:
        self._files.save(key, (key, code))

    def load(self, key: Any) -> Any:
        stored = self._files.load(key)
        return stored[1] if stored and stored[0] == key else None


class _Cache(FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedFiles(self._cache_file)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first import its whole compiler and scipy. Compiled code needs only this.
        rtsys.initialize(context)
        try:
            if loaded := self._load_overload(signature, context):
                return loaded
        except Exception:
            # A damaged file can fail to unpickle in any way.
            with suppress(OSError):
                self.flush()
        return _on_miss()

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """A kernel holds the code of those that it calls, but numba watches only its own file."""
        digests = sorted(map(_digest, _source_files(self._py_func)))
        return (*super()._index_key(signature, codegen), numba.__version__, *digests)


class _NoCache(NullCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, context: Any) -> Any:
        return _on_miss()


def _on_miss() -> Any:
    if not _may_compile.get():
        raise NotCachedError
    _announce()


@cache
def _announce() -> None:
    logging.getLogger("wfqos").warning("Compiling kernels; later runs reuse them.")


def _cache_for(function: Callable[..., Any]) -> Any:
    with suppress(RuntimeError):
        return _Cache(function)
    # Neither the installation nor the user's cache folder can be written to.
    before = config.CACHE_DIR
    try:
        config.CACHE_DIR = _private_folder()
        return _Cache(function)
    except (RuntimeError, OSError):
        return _NoCache()
    finally:
        config.CACHE_DIR = before


def _private_folder() -> str:
    """A temporary folder that nobody else can write to, as what it holds is run."""
    user = os.getuid() if hasattr(os, "getuid") else None
    folder = Path(tempfile.gettempdir(), f"wfqos-kernels-{user or 0}")
    folder.mkdir(mode=0o700, exist_ok=True)
    found = folder.lstat()
    # Windows has no such numbers, and gives each user a temporary folder.
    if user is not None and (found.st_uid != user or found.st_mode != stat.S_IFDIR | 0o700):
        raise PermissionError(folder)
    return str(folder)


def _source_files(kernel: Callable[..., Any]) -> set[str]:
    seen, waiting = {kernel}, [kernel]
    while waiting:
        caller = waiting.pop()
        for name in names_used(caller.__code__):
            called = getattr(caller.__globals__.get(name), "py_func", None)
            if called and called not in seen:
                seen.add(called)
                waiting.append(called)
    return {function.__code__.co_filename for function in seen}


@cache
def _digest(file: str) -> str:
    return hashlib.sha256(Path(file).read_bytes()).hexdigest()
