"""The activities that act on failures, and the rules for failing and cancelling.

Endings. An activity ends normally, by an exit, by a throw, by a *failure* or by a *time-out*. A
call fails with its service's unavailability, once its time is up; a task with a `retry` fails
when its last attempt has. With no attribute `availability`, no call fails.

Guards. The four types here are guards. So are a scope with a handler, and a diagram's step with a
boundary, that takes failures or time-outs; a scope's fault handlers stand outside it. Inside any
guard, a failure or a time-out travels outwards as a throw does: it ends each sequence, loop and
diagram at once, and cancels what runs beside it, until something takes it. If it leaves the
outermost guard, the run has failed, and goes on from that moment as if the guard had ended
normally (but no handler of that guard runs by chance). A call outside all guards is the same: its
failure fails the run, and changes nothing else. `availability` is the chance that a run has not
failed. An exit or a throw fails no run by itself, and passes through guards.

Failing again. A handler that has taken a failure or a time-out has dealt with it, unless it ends
by a throw or a rethrow. That throw *carries* the failure. It is a throw in every way, and is also
taken by whatever takes failures, if that is nearer than its own catcher. A handler that catches it
has taken a failure. If none does, it ends the run, which has failed.

Cancelling. Of things that run at once, the first to end other than normally cancels the rest, and
the whole ends at that moment, in that way. What is cancelled starts no further call or attempt. A
call under way is paid in full, and can no longer fail. For every attribute but durations and
`availability`, `reliability` included, each call that has started counts, and no other.

Ties. What ends at the very moment of a cancellation has ended. Of endings at one moment an exit
wins, then a throw (see `Throw`), then a failure, then a time-out. A call that is due at the moment
of an exit or a throw still starts. One that is due at the moment of any other cancellation does
not, unless it takes no time, or the flow, loop, scope, diagram, race or time-out that cancels it
began at that moment too. Times within `SAME_MOMENT` of each other, as a share, are one moment.

Clocks. Each duration attribute has the figure that it would have as the only one. All other
attributes follow `deciding_clock`; if there is none, calls take no time and delays still do.

No link crosses the boundary of one of the four types. One may cross a scope's: if its source is
cancelled or skipped, it is false from the moment when the scope's body ends.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

from wfqos.attributes import Attribute, Kind
from wfqos.workflow.activities import Activity, Retry, Stated, WithBody, WithBranches, WithSteps

SAME_MOMENT = 1e-9


def deciding_clock(attributes: Iterable[Attribute]) -> str | None:
    """The attribute that says what happens first: `response_time`, or else the first duration."""
    clocks = [attribute.name for attribute in attributes if attribute.kind is Kind.DURATION]
    return "response_time" if "response_time" in clocks else next(iter(clocks), None)


@dataclass(frozen=True, eq=False)
class Fallback(WithSteps, Activity, Stated):
    """Starts each step when the one before has failed or timed out, and ends as its last did."""

    kind = "fallback"
    steps: tuple[Activity, ...]


@dataclass(frozen=True, eq=False)
class Timeout(WithBody, Activity, Stated):
    """Cancels its body after `duration` milliseconds and ends by a time-out, unless it has ended.

    Around a task with a `retry` it limits all attempts together; `Retried(Timeout(task))` limits
    each. As a step's activity or a scope's body, it leads to what `takes_timeouts` there.
    """

    kind = "timeout"
    body: Activity
    duration: float


@dataclass(frozen=True, eq=False)
class Retried(WithBody, Activity, Stated):
    """Waits, and starts its body afresh, if that ends in a way that it takes.

    It takes failures, time-outs, and throws of `faults` (any fault if that is empty, none if it is
    None). It ends as its last attempt did, with no wait after it.
    """

    kind = "retry"
    body: Activity
    retry: Retry
    faults: tuple[str, ...] | None = None
    takes_failures: bool = True
    takes_timeouts: bool = True


@dataclass(frozen=True, eq=False)
class Race(WithBranches, Activity, Stated):
    """Starts all branches, and cancels the rest once `need` have ended normally, or no longer can.

    In the second case it ends by a time-out if all the branches lost by then timed out, and else
    by a failure. A branch whose throw carries a failure is lost by a failure, and its throw goes no
    further. Any other throw, or an exit, ends the race, unless that was decided earlier.
    """

    kind = "race"
    branches: tuple[Activity, ...]
    need: int = 1
