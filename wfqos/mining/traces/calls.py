"""A run and its calls."""

from __future__ import annotations

from dataclasses import dataclass, field
from operator import attrgetter

BY_TIME = attrgetter("start", "end")


@dataclass(slots=True, eq=False)
class Call:
    """One attempt at an operation, as its caller saw it. Times are ms from the run's start.

    `task` is the `operation`, with its `owner` in front where the name alone is not clear.
    `service` is the model, or else the owner, with the version and the region if those vary.
    `children` are the calls that it waited for, by their start. One that is `local` is a piece of
    its parent's own code. `run` is for those who number the runs.
    """

    operation: str
    owner: str
    start: float
    end: float
    failed: bool = False
    local: bool = False
    version: str = ""
    region: str = ""
    model: str = ""
    input_tokens: float | None = None
    output_tokens: float | None = None
    cost: float | None = None
    cold_start: bool = False
    attempt: int = 1
    run: int = 0
    task: str = ""
    service: str = ""
    children: list[Call] = field(default_factory=list)

    @property
    def has_tokens(self) -> bool:
        return self.input_tokens is not None or self.output_tokens is not None

    def walk(self) -> list[Call]:
        """This call and all below it, level by level."""
        calls = [self]
        for call in calls:
            calls += call.children
        return calls


@dataclass(slots=True, eq=False)
class Run:
    """One request. `background` has the calls that went on after its `entry` had ended.

    `trace` is the trace's id, for finding it again; it is not for saving. A run is not
    `complete` if a span of it is missing or has no end. Of one that is a `sketch`, only
    the entry was looked at.
    """

    trace: str
    entry: Call
    background: list[Call]
    complete: bool
    sketch: bool = False

    @property
    def duration(self) -> float:
        return self.entry.end - self.entry.start

    def walk(self) -> list[Call]:
        calls = [self.entry, *self.background]
        for call in calls:
            if call.children:
                calls += call.children
        return calls

    def calls(self) -> list[Call]:
        """All calls by their start. The entry is one, and each call spans those that it made."""
        return sorted(self.walk(), key=lambda call: (call.start, -call.end))
