"""The activities that a workflow is made of. A figure that the source does not give is None."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, ClassVar, Literal, Self, TypeVar

from wfqos.errors import NOWHERE, Place

Rewrite = Callable[["Activity"], "Activity"]
Part = TypeVar("Part")


def assembled(part: type[Part], values: dict[str, Any]) -> Part:
    """A part with a value for every field. A frozen dataclass's `__init__` is five times slower."""
    made = object.__new__(part)
    made.__dict__.update(values)
    return made


def changed(part: Part, **changes: Any) -> Part:
    """`dataclasses.replace`, for the passes that copy every node of a large workflow."""
    return assembled(type(part), vars(part) | changes)


@dataclass(frozen=True)
class Join:
    """A condition on incoming links. `all` of nothing is true, `any` of nothing is false."""

    operator: Literal["any", "all", "none"]
    operands: tuple[str | Join, ...]

    def holds(self, is_true: Callable[[str], bool]) -> bool:
        """Whether the condition is met, given the truth of each link by its name."""
        truths = [
            part.holds(is_true) if isinstance(part, Join) else is_true(part)
            for part in self.operands
        ]
        return all(truths) if self.operator == "all" else any(truths) == (self.operator == "any")


@dataclass(frozen=True)
class Link:
    """Makes its target wait for its source. Its name is known inside the flow that declares it.

    Links that leave one activity with the same `choice` exclude each other, and exactly one of
    them is true. A conditional link with no `choice` is drawn on its own.
    """

    name: str
    conditional: bool = False
    probability: float | None = None
    choice: str | None = None
    place: Place = NOWHERE


@dataclass(frozen=True)
class Retry:
    """Call again after a failure, `attempts` times in all, with growing waits in milliseconds."""

    attempts: int
    interval: float = 0.0
    backoff: float = 1.0
    max_interval: float | None = None


@dataclass(frozen=True, eq=False, kw_only=True)
class Activity:
    """One node of a workflow.

    `id` is a second name that the source gives it, and `element` is the source's word for it,
    such as `pick`. A `note` is something that the reader took for granted; it is reported as an
    assumption. `sources` and `targets` name the links that leave and enter it. With no `join`,
    it runs if any incoming link is true.
    """

    kind: ClassVar[str]

    name: str | None = None
    id: str | None = None
    element: str | None = None
    place: Place = NOWHERE
    note: str | None = None
    sources: tuple[str, ...] = ()
    targets: tuple[str, ...] = ()
    join: Join | None = None

    @property
    def children(self) -> tuple[Activity, ...]:
        return ()

    def map_children(self, rewrite: Rewrite) -> Self:
        """A copy in which each child is rewritten, in document order."""
        return changed(self)

    def walk(self) -> Iterator[Activity]:
        """This activity and all below it, in document order."""
        pending: list[Activity] = [self]
        while pending:
            activity = pending.pop()
            yield activity
            pending.extend(reversed(activity.children))


class Stated:
    """Marks a type with no figure that a source may leave out or a profile may set.

    Naming, guessing, profiles and the outline need no case for it: they go on to its children.
    """


class WithBody:
    body: Activity

    @property
    def children(self) -> tuple[Activity, ...]:
        return (self.body,)

    def map_children(self, rewrite: Rewrite) -> Self:
        return changed(self, body=rewrite(self.body))


class WithSteps:
    steps: tuple[Activity, ...]

    @property
    def children(self) -> tuple[Activity, ...]:
        return self.steps

    def map_children(self, rewrite: Rewrite) -> Self:
        return changed(self, steps=tuple([rewrite(step) for step in self.steps]))


class WithBranches:
    branches: tuple[Activity, ...]

    @property
    def children(self) -> tuple[Activity, ...]:
        return self.branches

    def map_children(self, rewrite: Rewrite) -> Self:
        return changed(self, branches=tuple([rewrite(branch) for branch in self.branches]))


@dataclass(frozen=True, eq=False)
class Task(Activity, Stated):
    """A call. All calls of one `task` get the same service. `partner` is BPEL's partner link."""

    kind = "task"
    task: str
    partner: str | None = None
    retry: Retry | None = None


@dataclass(frozen=True, eq=False)
class Delay(Activity):
    """Takes `duration` milliseconds and nothing else. If that is unknown, `note` may say why."""

    kind = "delay"
    duration: float | None = 0.0


@dataclass(frozen=True, eq=False)
class Exit(Activity, Stated):
    """Ends the run at that moment, and cancels all that runs beside it (see `failures`)."""

    kind = "exit"


@dataclass(frozen=True, eq=False)
class Throw(Activity, Stated):
    """Goes to the nearest handler of `fault`, or ends the run if there is none.

    With no `fault` it throws again the one that the enclosing fault handler is handling. It
    cancels all that runs inside the handler's scope (see `failures`). When parallel branches end
    early at one moment, an exit wins, then the handler that is furthest out, then the first handler
    of that scope, then a throw that carries a failure.
    """

    kind = "throw"
    fault: str | None


@dataclass(frozen=True, eq=False)
class Sequence(WithSteps, Activity, Stated):
    kind = "sequence"
    steps: tuple[Activity, ...]


@dataclass(frozen=True, eq=False)
class Flow(WithBranches, Activity):
    kind = "flow"
    branches: tuple[Activity, ...]
    links: tuple[Link, ...] = ()


@dataclass(frozen=True, eq=False)
class Branch:
    """One way through a switch. An `implicit` one stands for a missing `else`."""

    body: Activity
    probability: float | None = None
    label: str | None = None
    implicit: bool = False


@dataclass(frozen=True, eq=False)
class Switch(Activity):
    """Takes exactly one of its branches."""

    kind = "switch"
    branches: tuple[Branch, ...]

    @property
    def children(self) -> tuple[Activity, ...]:
        return tuple(branch.body for branch in self.branches)

    def map_children(self, rewrite: Rewrite) -> Self:
        branches = [changed(branch, body=rewrite(branch.body)) for branch in self.branches]
        return changed(self, branches=tuple(branches))


@dataclass(frozen=True, eq=False)
class Loop(WithBody, Activity):
    """Makes `iterations` passes, or goes round again with probability `repeat`.

    A fraction is a mean: 2.25 is two passes, and a third in a quarter of the runs. `max_passes`
    counts in mode `worst` alone, unless the loop `stops_at_max`: then no run makes more passes.
    Counted passes share a pool of `concurrency` slots, or run all at once if that is 0: a free slot
    takes the next pass. One that ends other than normally cancels the rest, and from that moment on
    no slot takes another.
    """

    kind = "while"
    body: Activity
    iterations: float | None = None
    repeat: float | None = None
    max_passes: int | None = None
    tests_first: bool = True
    concurrency: int = 1
    stops_at_max: bool = False


class Trigger(StrEnum):
    FAULT = "fault"
    EVENT = "event"
    COMPENSATION = "compensation"
    TERMINATION = "termination"


@dataclass(frozen=True, eq=False)
class Handler:
    """Work that a scope does on top of its body, with `probability` each time the scope runs.

    A fault handler also runs when the body throws one of its `faults`; with none listed it takes
    what no other handler of the scope names. Its `probability` applies once the body has ended
    normally, and the fault handlers of a scope exclude each other. Compensation and termination
    handlers follow a body that had no fault, one after the other. Event handlers start with the
    body and run beside it. What an event, compensation or termination handler throws is caught
    like a throw from the body, and so is its failure.

    The first fault handler that `takes_failures` runs when the body fails, and the first that
    `takes_timeouts` when it times out (see `failures`). A reader that only infers the former gives
    None, which is completed to True and listed as an assumption. Completion clears either flag if
    the body has no call, or no time-out. A handler runs as often as its `probability` says or as it
    takes such an ending, whichever is more. Exactly: let the body, with its event handlers and
    with nothing outside to cancel it, end normally with chance s, in a failure or a time-out that
    this handler takes with chance f, and in one that any handler here takes with chance F. After a
    normal end the handler then runs with chance max(0, probability * (s + F) - f) / s. If these
    chances sum to more than 1, they are scaled to 1. A throw that carries a failure is in none of
    s, f and F, and a handler that runs by chance has taken no failure.
    """

    trigger: Trigger
    body: Activity
    faults: tuple[str, ...] = ()
    probability: float | None = None
    name: str | None = None
    place: Place = NOWHERE
    takes_failures: bool | None = False
    takes_timeouts: bool = False


@dataclass(frozen=True, eq=False)
class Scope(Activity):
    kind = "scope"
    body: Activity
    handlers: tuple[Handler, ...] = ()

    @property
    def children(self) -> tuple[Activity, ...]:
        return (self.body, *(handler.body for handler in self.handlers))

    def map_children(self, rewrite: Rewrite) -> Self:
        body = rewrite(self.body)
        handlers = [changed(handler, body=rewrite(handler.body)) for handler in self.handlers]
        return changed(self, body=body, handlers=tuple(handlers))
