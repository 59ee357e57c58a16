"""How bad and doubtful input is reported: the place, the cause and the cure."""

from __future__ import annotations

import difflib
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

_LONGEST_PART = 600


@dataclass(frozen=True, slots=True)
class Place:
    """Where something stands in the user's input. `detail` is a key, a column or a sheet."""

    file: str | None = None
    line: int | None = None
    detail: str | None = None

    def __str__(self) -> str:
        line = f"line {self.line}" if self.line else None
        return ", ".join(part for part in (self.file, line, self.detail) if part)


NOWHERE = Place()


class InputError(ValueError):
    """Input that wfqos cannot use: its `cause`, its `place` and the `cure`."""

    def __init__(self, cause: str, place: Place = NOWHERE, cure: str = "") -> None:
        super().__init__(cause, place, cure)
        self.cause = cause
        self.place = place
        self.cure = cure

    def __str__(self) -> str:
        return _message(self.cause, self.place, self.cure)


class InputWarning(UserWarning):
    """Input that is legal but doubtful."""


def warn(cause: str, place: Place = NOWHERE, cure: str = "") -> None:
    warnings.warn(InputWarning(_message(cause, place, cure)), stacklevel=2)


def near_match(word: str, known: Iterable[str]) -> str | None:
    by_folded = {name.casefold(): name for name in known}
    matches = difflib.get_close_matches(word.casefold()[:200], by_folded, n=1)
    return by_folded[matches[0]] if matches else None


def suggest(word: str, known: Iterable[str]) -> str:
    """A cure for an unknown name: its near match, or else the names to choose from."""
    names = list(known)
    if match := near_match(word, names):
        return f"Did you mean '{match}'?"
    return f"Choose from {quoted(names)}." if names else "Remove it."


def quoted(names: Iterable[str], most: int = 12) -> str:
    rest = iter(names)
    shown = ", ".join(f"'{name}'" for name in islice(rest, most))
    hidden = sum(1 for _ in rest)
    return f"{shown} and {hidden} more" if hidden else shown


def _message(cause: str, place: Place, cure: str) -> str:
    where = f"{place}: " if str(place) else ""
    return f"{_clipped(where)}{_clipped(cause)}. {_clipped(cure)}".rstrip()


def _clipped(text: str) -> str:
    """Keeps a message short when it quotes a huge name or value."""
    kept = _LONGEST_PART // 2
    return text if len(text) <= _LONGEST_PART else f"{text[:kept]} ... {text[-kept:]}"
