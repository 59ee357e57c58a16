"""Finds the events in files of histories, and tells one execution's from another's."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from wfqos.errors import InputError, Place
from wfqos.figures import counted
from wfqos.formats.histories.events import HistoryEvent, fields_of, read_event
from wfqos.formats.histories.executions import Execution, follow
from wfqos.formats.text import decode

_BLANKS = re.compile(r"\s*")
_DECODE = json.JSONDecoder(strict=False).raw_decode
_LAST_WORD = re.compile(r"[\w.+\\-]*\s*")
# How deep in a file's own wrappers the events are looked for.
_MOST_WRAPPERS = 6


def read_histories(files: Iterable[tuple[str, bytes]]) -> tuple[list[Execution], list[str]]:
    """The executions in some files, each given by its name and content; and what was left out.

    Raises `InputError` if there is none.
    """
    sorter, faults = _Sorter(), []
    for file, data in files:
        sorter.open(file)
        try:
            for document in _documents(decode(data, file), file):
                sorter.take(document)
        except InputError as error:
            faults.append(error)
    if not sorter.histories:
        cure = "Save what `aws stepfunctions get-execution-history` prints."
        empty = InputError("there are no events of an execution", Place(sorter.file), cure)
        raise faults[0] if faults else empty
    notes = [f"left out the rest of {fault.place}: {fault.cause}" for fault in faults]
    timed = [tuple(events) for events in sorter.histories.values() if events[0].time is not None]
    if copies := len(timed) - len(set(timed)):
        notes.append(f"{counted(copies, 'execution')} with the very events of another: all count")
    return [follow(name, events) for name, events in sorter.histories.items()], notes


def _documents(text: str, file: str) -> Iterator[Any]:
    """One JSON value, or several in a row. No message quotes the text, which may hold secrets."""
    position = 0
    while (blanks := _BLANKS.match(text, position)) and blanks.end() < len(text):
        try:
            document, position = _DECODE(text, blanks.end())
        except (ValueError, RecursionError) as error:
            at = getattr(error, "pos", position)
            is_cut = str(error).startswith("Unterminated") or bool(_LAST_WORD.fullmatch(text, at))
            cause = "the file is cut short" if is_cut else "the JSON is broken"
            place = Place(file, text.count("\n", 0, at) + 1)
            raise InputError(cause, place, "Export the history again.") from None
        yield document


class _Sorter:
    """An execution is one list of events, unless a page announces more or events name theirs."""

    def __init__(self) -> None:
        self.histories: dict[str, list[HistoryEvent]] = {}
        self.file = ""
        self._names: Counter[str] = Counter()
        self._by_arn: dict[str, tuple[str, set[int | None]]] = {}
        self._current: tuple[str, set[int | None]] | None = None
        self._has_more = False

    def open(self, file: str) -> None:
        self.file = file
        self._close()

    def take(self, value: Any, depth: int = 0) -> None:
        if depth > _MOST_WRAPPERS:
            return
        if isinstance(value, list):
            self._close()
            for part in value:
                self.take(part, depth + 1)
        elif isinstance(value, dict):
            fields = fields_of(value)
            if event := read_event(fields):
                self._add(event)
            elif isinstance(message := fields.get("message"), str):
                with suppress(ValueError, RecursionError):
                    self.take(json.loads(message), depth + 1)
            else:
                for key, part in fields.items():
                    if key not in ("input", "output"):
                        self.take(part, depth + 1)
                if "events" in fields:
                    self._has_more = bool(fields.get("nexttoken"))

    def _close(self) -> None:
        if not self._has_more:
            self._current = None

    def _add(self, event: HistoryEvent) -> None:
        if arn := event.execution:
            if arn not in self._by_arn:
                self._by_arn[arn] = self._begin(arn.split(":", 7)[-1])
            name, ids = self._by_arn[arn]
            if event.id in ids:  # Exports of periods that overlap.
                return
        else:
            if self._current is None or not self._continues(event, *self._current):
                self._current = self._begin(self.file)
            name, ids = self._current
        ids.add(event.id)
        self.histories[name].append(event)

    def _continues(self, event: HistoryEvent, name: str, ids: set[int | None]) -> bool:
        if event.id is None or None in ids:
            return event.type != "ExecutionStarted"
        # Newest first, a history is whole once it has come down to event 1.
        events = self.histories[name]
        is_whole = events[-1].id == 1 and events[0].id == len(events) > 1
        return event.id not in ids and not is_whole

    def _begin(self, name: str) -> tuple[str, set[int | None]]:
        self._names[name] += 1
        unique = name if self._names[name] == 1 else f"{name} #{self._names[name]}"
        self.histories[unique] = []
        return unique, set()
