"""Digests of values and of functions. Stores hold them, so neither may ever change."""

from __future__ import annotations

import hashlib
import inspect
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from types import CodeType
from typing import Any

import numpy as np


def digest(parts: Iterable[Any]) -> str:
    found = hashlib.sha256()
    for part in parts:
        data = part.tobytes() if isinstance(part, np.ndarray) else ascii(part).encode()
        found.update(b"%d:%b" % (len(data), data))
    return found.hexdigest()


def parts_of_function(function: Any) -> Iterator[Any]:
    """A function's name, its source and what it holds; not the functions that it calls."""
    if isinstance(function, partial):
        yield function.args, function.keywords
        yield from parts_of_function(function.func)
        return
    code = function if inspect.isroutine(function) else type(function)
    yield code.__module__, code.__qualname__, getattr(function, "__defaults__", None)
    yield getattr(getattr(function, "__self__", function), "__dict__", None)
    yield from (cell.cell_contents for cell in getattr(function, "__closure__", None) or ())
    # The source alone would not do: two lambdas may share a line, and a file may be edited.
    if body := getattr(code, "__code__", None):
        yield bytecode(body)
    with suppress(OSError, TypeError):
        yield inspect.getsource(code)


def bytecode(body: CodeType) -> tuple[Any, ...]:
    return body.co_code, body.co_names, [c for c in body.co_consts if not inspect.iscode(c)]
