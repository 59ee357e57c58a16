"""Events, which wait for each other, and the marks that they pass on.

A mark is a number under a name. It is 0 until written, and when written twice the larger value
stays. Any value above 1 is an early ending, so the ending that wins also wins here.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from enum import IntEnum, auto
from typing import NamedTuple

from wfqos.reduction.blocks import NOTHING, Block
from wfqos.reduction.episodes import NORMAL

RUNS, SKIPPED = 0, 1
FALSE, TRUE = 0, 1


class Topic(IntEnum):
    """What a mark tells of its subject."""

    # Of an activity as it starts, and as it ends: RUNS, SKIPPED, or the ending that stops it.
    STARTED = auto()
    ENDED = auto()
    # Of a parent: the early ending of its children, and that of its handlers.
    CHILD_ENDING = auto()
    HANDLER_ENDING = auto()
    # Of a switch: the branch that it took, from 1.
    BRANCH = auto()
    # Of a link's name, and of a target for all its links: FALSE, TRUE, or an ending.
    LINK = auto()
    ANY_LINK = auto()
    # How the whole flow ends.
    RESULT = auto()


class Mark(NamedTuple):
    topic: Topic
    subject: Hashable = None


Marks = Mapping[Mark, int]
RESULT = Mark(Topic.RESULT)


class Outcome(NamedTuple):
    """One way in which an event can go."""

    probability: float
    written: Marks
    work: Block = NOTHING


NO_EFFECT = [Outcome(1.0, {})]


class Guarded(NamedTuple):
    """An event that is waited for only while a mark has the given value."""

    event: Event
    mark: Mark
    value: int


@dataclass(eq=False)
class Event:
    """`act` gives its outcomes, for the marks so far."""

    act: Callable[[Marks], list[Outcome]]
    reads: list[Mark]
    writes: list[Mark]
    has_work: bool = False
    after: list[Event] = field(default_factory=list)
    after_if: list[Guarded] = field(default_factory=list)


def ending_in(value: int) -> int:
    """The early ending that a mark holds, or NORMAL."""
    return value if value > 1 else NORMAL
