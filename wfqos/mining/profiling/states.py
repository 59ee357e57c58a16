"""The state of one run while a case of a log is replayed. States are values, so they compare."""

from __future__ import annotations

from collections.abc import Iterator
from enum import IntEnum
from typing import Any, NamedTuple

from wfqos.workflow.activities import Activity


class Phase(IntEnum):
    WAITING = 0
    RUNNING = 1
    OVER = 2
    DONE = 3


# The fault of an exit, which nothing catches, and of a handler that runs with no named fault.
EXIT = "\0exit"
UNNAMED = "\0unnamed"


class Node(NamedTuple):
    """An activity under way. It is OVER until its links are settled, and then DONE.

    `stage` is how far it has come, in its own terms, and `fault` is what ended it early.
    """

    activity: Activity
    phase: Phase = Phase.WAITING
    stage: Any = 0
    parts: tuple[Node, ...] = ()
    fault: str | None = None

    def over(self, fault: str | None = None) -> Node:
        return Node(self.activity, Phase.OVER, fault=fault)

    def at(self, stage: Any, *parts: Node) -> Node:
        return Node(self.activity, Phase.RUNNING, stage, parts)

    def with_part(self, index: int, part: Node) -> Node:
        return self.at(self.stage, *self.parts[:index], part, *self.parts[index + 1 :])


class Choice(NamedTuple):
    """One visit to something that a profile has a figure for, and the options taken there."""

    section: str
    name: str
    taken: tuple[int, ...]


YES, NO = (0,), ()

# The links that are settled and not yet used, each with its truth.
Settled = frozenset[tuple[str, bool]]


class Move(NamedTuple):
    node: Node
    links: Settled
    choices: tuple[Choice, ...] = ()
    takes_event: bool = False


def subsets(count: int) -> Iterator[tuple[int, ...]]:
    for bits in range(1 << count):
        yield tuple(index for index in range(count) if bits >> index & 1)


def first_fault(parts: tuple[Node, ...]) -> str | None:
    faults = [part.fault for part in parts if part.fault]
    return EXIT if EXIT in faults else next(iter(faults), None)


def catcher(fault: str, catches: list[tuple[str, ...] | None]) -> int | None:
    """Which of some handlers takes a fault: () takes all that no other names, and None none."""
    named = [index for index, faults in enumerate(catches) if fault in (faults or ())]
    found = named or [index for index, faults in enumerate(catches) if faults == ()]
    return found[0] if found and fault != EXIT else None
