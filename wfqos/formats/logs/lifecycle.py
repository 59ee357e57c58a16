"""Joins the records of one execution of an activity, such as its start and its completion."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from wfqos.errors import Place, quoted, warn
from wfqos.figures import counted
from wfqos.formats.logs.events import Cases, Event


class Transition(Enum):
    BEFORE = auto()
    START = auto()
    DURING = auto()
    SUCCESS = auto()
    FAILURE = auto()
    CANCELLATION = auto()


ENDS = (Transition.SUCCESS, Transition.FAILURE, Transition.CANCELLATION)

# XES's standard model, its BPAF model, and the words of other engines, in letters alone.
_WORDS = {
    Transition.BEFORE: "schedule|scheduled|assign|assigned|reassign|reassigned|created?|queued"
    "|enabled|ready|pending|open|opennotrunning.*",
    Transition.START: "start|started|starting|begin|began|begun|running|inprogress"
    "|openrunning|openrunninginprogress",
    Transition.DURING: "suspend|suspended|resume|resumed|paused?|openrunningsuspended",
    Transition.SUCCESS: "completed?|end|ended|finish|finished|done|stop|stopped|ok|success"
    "|successful|succeeded|closed|(closed)?completed(success)?",
    Transition.FAILURE: "ateabort|abortactivity|fail|failed|failure|error|timeout|timedout"
    "|(closed)?completedfailed|closedcancell?ederror",
    Transition.CANCELLATION: "piabort|abortcase|withdrawn?|autoskip|manualskip|skipped"
    "|abort|aborted|cancel|cancell?ed|terminated|closedcancell?ed.*",
}


@lru_cache(maxsize=1024)
def transition_of(word: str) -> Transition | None:
    """A record with no word is a whole execution."""
    letters = re.sub(r"[\W_]", "", word).lower() if word else "complete"
    return next((kind for kind, words in _WORDS.items() if re.fullmatch(words, letters)), None)


class Record(NamedTuple):
    """One row of a log. `instance` tells apart the executions of an activity that overlap."""

    event: Event
    word: str = ""
    instance: str = ""


def cases_of(records: Mapping[str, list[Record]], place: Place) -> Cases:
    """For each case, one event per execution, in their order."""
    words = Counter(record.word for own in records.values() for record in own)
    if unknown := [word for word in words if transition_of(word) is None]:
        rows = counted(sum(words[word] for word in unknown), "event")
        cause = f"left out {rows} whose transition is {quoted(unknown, 5)}"
        warn(cause, place, "Write start or complete, if they are calls.")
    pairing = _Pairing(tells_failures=Transition.FAILURE in map(transition_of, words))
    cases = {case: pairing.events(own) for case, own in records.items()}
    if pairing.guesses:
        cause = f"{counted(pairing.guesses, 'completion')} could belong to more than one start"
        cure = "The earliest is taken, which can move the spread; add concept:instance to tell."
        warn(cause, place, cure)
    return cases


@dataclass(eq=False)
class _Open:
    """An execution that has not ended: what is known of it, and the word of its last record."""

    event: Event
    word: str = ""
    has_started: bool = False

    def add(self, record: Record) -> None:
        own, new = self.event, record.event
        cost = own.cost if new.cost is None else (own.cost or 0) + new.cost
        duration = own.duration if new.duration is None else new.duration
        service = new.service or own.service
        self.event = Event(own.activity, own.start, None, service, duration, cost, new.failed)
        self.word = record.word


class _Pairing:
    def __init__(self, tells_failures: bool) -> None:
        self.guesses = 0
        self._tells_failures = tells_failures

    def events(self, records: list[Record]) -> list[Event]:
        if not any(record.word for record in records):
            return [record.event for record in _sorted(records)]
        unnumbered = {
            record.event.activity
            for record in records
            if not record.instance and transition_of(record.word) in (Transition.START, *ENDS)
        }
        under_way: dict[tuple[str, str], list[_Open]] = defaultdict(list)
        events = []
        for record in _starts_first(_sorted(records)):
            activity = record.event.activity
            others = under_way[activity, "" if activity in unnumbered else record.instance]
            if (kind := transition_of(record.word)) and (event := self._take(record, kind, others)):
                events.append(event)
        unended = [e.event for own in under_way.values() for e in own if e.has_started]
        return [record.event for record in _sorted(map(Record, events + unended))]

    def _take(self, record: Record, kind: Transition, others: list[_Open]) -> Event | None:
        """Adds a record to its execution, and returns that if it is now over."""
        new = record.event
        execution = self._execution(record, kind, others)
        if execution is None:
            others.append(execution := _Open(Event(new.activity)))
        execution.add(record)
        if kind is Transition.START and not execution.has_started:
            start = new.end if new.start is None else new.start
            execution.event, execution.has_started = execution.event._replace(start=start), True
        if kind not in ENDS:
            return None
        others.remove(execution)
        event = execution.event
        if kind is Transition.CANCELLATION:
            # It was cut off, so its time and its outcome are not known.
            return event._replace(duration=None) if execution.has_started else None
        if self._tells_failures:
            event = event._replace(failed=kind is Transition.FAILURE or bool(event.failed))
        if not execution.has_started:
            return event._replace(start=new.start, end=new.end)
        return event._replace(end=new.start if new.end is None else new.end)

    def _execution(self, record: Record, kind: Transition, others: list[_Open]) -> _Open | None:
        """The one that a record continues: the earliest that can be, by its resource if any is."""
        if not others:
            return None
        started = [each for each in others if each.has_started]
        ready = [each for each in others if not each.has_started]
        if kind is Transition.BEFORE:
            fitting = [each for each in ready if each.word != record.word]
            fitting = fitting or (started if record.word.lower().startswith("reassign") else [])
        elif kind is Transition.START:
            # A state such as Open.Running is entered again after a suspension.
            is_state = record.word.lower().endswith(("running", "progress"))
            resumed = [each for each in started if is_state and each.word != record.word]
            fitting = resumed or ready
        else:
            fitting = started or ready
        if not fitting[1:]:
            return fitting[0] if fitting else None
        same = [each for each in fitting if each.event.service == record.event.service]
        fitting = same or fitting
        self.guesses += kind in ENDS and any(
            e.event.start != fitting[0].event.start for e in fitting
        )
        return fitting[0]


def _starts_first(records: list[Record]) -> list[Record]:
    """An execution that took no time may have its completion listed before its start."""
    if len({record.event.time for record in records}) == len(records):
        return records
    spare_starts: Counter[str] = Counter()
    for record in records:
        spare_starts[record.event.activity] += _opened(record)
    under_way: Counter[str] = Counter()
    ordered = []
    for _, group in groupby(records, key=lambda record: record.event.time):
        early = []
        for record in group:
            activity = record.event.activity
            is_timed = record.event.start is not None or record.event.end is not None
            if is_timed and under_way[activity] + _opened(record) < 0 <= spare_starts[activity]:
                early.append(record)
            else:
                ordered.append(record)
                under_way[activity] = max(under_way[activity] + _opened(record), 0)
        ordered += early
        under_way.subtract(record.event.activity for record in early)
        under_way = +under_way
    return ordered


def _opened(record: Record) -> int:
    kind = transition_of(record.word)
    return (kind is Transition.START) - (kind in ENDS)


def _sorted(records: Iterable[Record]) -> list[Record]:
    """By time, if all have one; else, and on a tie, as the log lists them."""
    listed = list(records)
    if any(record.event.start is None and record.event.end is None for record in listed):
        return listed
    return sorted(listed, key=lambda r: (r.event.time, r.event.end or r.event.time))
