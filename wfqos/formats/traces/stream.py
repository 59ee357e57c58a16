"""Parses JSON of any size piece by piece, so that only a small part of it is ever in memory."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Collection
from typing import Any

from wfqos.errors import InputError, Place

WINDOW = 1 << 20
_LONGEST_TEXT = 64 * WINDOW
_MAX_DEPTH = 100
_BLANKS = re.compile(r"[ \t\r\n\x1e\x1a\ufeff]*")
_DECODE = json.JSONDecoder(strict=False).raw_decode


class CutShort(InputError):
    """The text ends inside a value."""


class JsonStream:
    """Documents that follow one another, as in JSON Lines, or just one.

    `take` gets each document, and returns what is to stay of it. A value too large for the window
    is parsed part by part; `take` then first gets each element of the lists named in `lists`.
    """

    def __init__(
        self,
        read: Callable[[int], str],
        file: str,
        take: Callable[[Any], Any],
        lists: Collection[str],
    ) -> None:
        self._read, self._file, self._take, self._lists = read, file, take, lists
        self._text, self._at, self._has_ended = "", 0, False
        self._lines_before = self._characters_before = 0
        # The depths at which the last value was large, so that the next is not parsed in vain.
        self._large: set[int] = set()

    def next_document(self) -> bool:
        """Parses one document, if one is left."""
        if not self._peek():
            return False
        self._element(0)
        return True

    def place(self, at: int | None = None) -> Place:
        lines = self._text.count("\n", 0, self._at if at is None else at)
        return Place(self._file, self._lines_before + lines + 1)

    def _element(self, depth: int) -> Any:
        self._peek()
        before, start = self._characters_before, self._at
        value = self._value(depth, is_taken=True)
        try:
            return self._take(value)
        except InputError as error:
            place = self.place(start if before == self._characters_before else None)
            where = error.place if error.place.file else place
            raise InputError(error.cause, where, error.cure) from None

    def _value(self, depth: int, *, is_taken: bool) -> Any:
        first = self._peek()
        if first not in ("{", "["):
            return self._scalar()
        if depth > _MAX_DEPTH:
            raise InputError("the JSON is nested too deeply", self.place(), "Export it again.")
        if depth not in self._large:
            try:
                value, self._at = _DECODE(self._text, self._at)
            except (ValueError, RecursionError):
                pass  # Either large or wrong: parsing its parts will tell.
            else:
                return value
        start = self._characters_before + self._at
        self._at += 1
        value = self._object(depth) if first == "{" else self._list(depth, is_taken)
        is_large = self._characters_before + self._at - start > WINDOW // 4
        (self._large.add if is_large else self._large.discard)(depth)
        return value

    def _object(self, depth: int) -> dict[str, Any]:
        found: dict[str, Any] = {}
        is_open = not self._skips("}")
        while is_open:
            if self._peek() != '"':
                raise self._error("a name in double quotes")
            key = self._scalar()
            if not self._skips(":"):
                raise self._error("a colon")
            found[key] = self._value(depth + 1, is_taken=key in self._lists)
            is_open = self._goes_on("}")
        return found

    def _list(self, depth: int, is_taken: bool) -> list[Any]:
        found = []
        is_open = not self._skips("]")
        while is_open:
            value = self._element(depth + 1) if is_taken else self._value(depth + 1, is_taken=False)
            if value is not None:
                found.append(value)
            is_open = self._goes_on("]")
        return found

    def _scalar(self) -> Any:
        while True:
            try:
                value, self._at = _DECODE(self._text, self._at)
            except ValueError as error:
                if not str(error).startswith("Unterminated") and not self._is_near_end(error):
                    raise self._error("a value") from None
                if self._has_ended:
                    self._at = len(self._text)
                    raise self._error("a value") from None
                if len(self._text) - self._at > _LONGEST_TEXT:
                    cause = f"a text is longer than {_LONGEST_TEXT // WINDOW} MB"
                    raise InputError(cause, self.place(), "Export the traces without it.") from None
                self._fill(len(self._text))
            else:
                return value

    def _is_near_end(self, error: ValueError) -> bool:
        """Whether the fault may be a word or an escape of which the rest is still to come."""
        rest = self._text[getattr(error, "pos", 0) :][:8]
        return len(rest) < 7 and not set(rest) & set(",]}\n")

    def _goes_on(self, closer: str) -> bool:
        mark = self._peek()
        if mark not in (",", closer):
            raise self._error(f"a comma or '{closer}'")
        self._at += 1
        return mark == ","

    def _skips(self, mark: str) -> bool:
        is_next = self._peek() == mark
        self._at += is_next
        return is_next

    def _peek(self) -> str:
        """The next character that is not blank, with a window of text behind it; "" at the end."""
        while True:
            if blanks := _BLANKS.match(self._text, self._at):
                self._at = blanks.end()
            if self._has_ended or len(self._text) - self._at >= WINDOW:
                return self._text[self._at : self._at + 1]
            self._fill(WINDOW)

    def _fill(self, size: int) -> None:
        more = self._read(size)
        self._lines_before += self._text.count("\n", 0, self._at)
        self._characters_before += self._at
        self._text, self._at, self._has_ended = self._text[self._at :] + more, 0, not more

    def _error(self, wanted: str) -> InputError:
        """Quotes nothing of the file, as traces can hold secrets."""
        if self._at >= len(self._text):
            cure = "It was cut short: export it again."
            return CutShort("the file ends in the middle of its JSON", self.place(), cure)
        cause = f"the JSON is broken where {wanted} should be"
        return InputError(cause, self.place(), "Export the traces again, or remove this line.")
