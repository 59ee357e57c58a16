"""The state of one run while a case of a log is replayed. States are values, so they compare."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import Any, Generic, NamedTuple, TypeVar

from wfqos.mining.profiling.choices import Choice
from wfqos.workflow.activities import Activity, Handler
from wfqos.workflow.diagram import Boundary
from wfqos.workflow.failures import Retried

Stage = TypeVar("Stage")

# The fault of an exit, which nothing catches, and of a handler that runs with no named fault.
EXIT = "\0exit"
UNNAMED = "\0unnamed"
# The faults of a call that fails, and of one during which time runs out.
FAILED, TIMED_OUT = FAILURES = ("\0failed", "\0timed out")

# The links that are settled and not yet used, each with its truth.
Settled = frozenset[tuple[str, bool]]


class Phase(IntEnum):
    """An activity is OVER until the links that leave it are settled, and then DONE."""

    WAITING = 0
    RUNNING = 1
    OVER = 2
    DONE = 3


class Node(NamedTuple, Generic[Stage]):
    """An activity in a run, with its `parts` that have started.

    While it is RUNNING, `stage` is how far it has come, in a type that belongs to its construct.
    `fault` is what ended it early.
    """

    activity: Activity
    phase: Phase
    stage: Stage
    parts: tuple[Node[Any], ...] = ()
    fault: str | None = None

    @property
    def parts_are_done(self) -> bool:
        return all(part.phase is Phase.DONE for part in self.parts)

    @property
    def fault_of_parts(self) -> str | None:
        faults = [part.fault for part in self.parts if part.fault]
        return EXIT if EXIT in faults else next(iter(faults), None)

    def with_part(self, index: int, part: Node[Any]) -> Node[Stage]:
        parts = (*self.parts[:index], part, *self.parts[index + 1 :])
        return Node(self.activity, self.phase, self.stage, parts)


def waiting(activity: Activity) -> Node[None]:
    return Node(activity, Phase.WAITING, None)


class NextCall(NamedTuple):
    """The call that the log has next: the tasks that its name can mean, and its number."""

    tasks: tuple[str, ...]
    position: int


class Move(NamedTuple):
    """What an activity and the links become, and the choices made on the way.

    A move `supposes_failure` if it takes the log's call to have failed or timed out.
    """

    node: Node[Any]
    links: Settled
    choices: tuple[Choice, ...] = ()
    takes_call: bool = False
    supposes_failure: bool = False


def subsets(count: int) -> Iterator[tuple[int, ...]]:
    for bits in range(1 << count):
        yield tuple(index for index in range(count) if bits >> index & 1)


def catcher(fault: str, catchers: Sequence[Handler | Boundary | Retried]) -> int | None:
    """Which of them takes a fault: `faults` of () takes all that no other names, and None none."""
    if fault in FAILURES:
        takes = [c.takes_timeouts if fault == TIMED_OUT else c.takes_failures for c in catchers]
        return next((index for index, own in enumerate(takes) if own is not False), None)
    named = [index for index, own in enumerate(catchers) if fault in (own.faults or ())]
    found = named or [index for index, own in enumerate(catchers) if own.faults == ()]
    return found[0] if found and fault != EXIT else None
