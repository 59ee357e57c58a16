"""Refuses a workflow that is too large, or whose figures cannot be true."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import assert_never

from wfqos.errors import InputError, Place
from wfqos.limits import MAX_ACTIVITIES, MAX_ATTEMPTS, MAX_DEPTH, MAX_PASSES, MAX_TASK_SITES
from wfqos.workflow.activities import (
    Activity,
    Delay,
    Exit,
    Flow,
    Handler,
    Loop,
    Retry,
    Scope,
    Sequence,
    Switch,
    Task,
    Throw,
    Trigger,
)
from wfqos.workflow.diagram import Boundary, Diagram, Gate
from wfqos.workflow.failures import Fallback, Race, Retried, Timeout
from wfqos.workflow.kinds import known
from wfqos.workflow.shares import ROUNDING

# Lets 0.333333 stand for a third.
SUM_TOLERANCE = 1e-5


def check_size(root: Activity) -> None:
    activities = sites = 0
    pending = [(root, 1)]
    while pending:
        activity, depth = pending.pop()
        activities += 1
        sites += isinstance(activity, Task)
        if depth > MAX_DEPTH:
            raise _too_large(MAX_DEPTH, "levels of nesting", activity)
        if sites > MAX_TASK_SITES:
            raise _too_large(MAX_TASK_SITES, "calls of tasks", activity)
        if activities > MAX_ACTIVITIES:
            raise _too_large(MAX_ACTIVITIES, "activities", activity)
        pending += [(child, depth + 1) for child in activity.children]


def _too_large(limit: int, what: str, activity: Activity) -> InputError:
    cause = f"the workflow has more than {limit:,} {what}"
    return InputError(cause, activity.place, "Split it into smaller workflows.")


def check_figures(activity: Activity) -> None:
    place = activity.place
    match part := known(activity):
        case Task():
            if part.retry:
                _check_retry(part.retry, place)
        case Delay():
            check_range(part.duration or 0, "a delay", place)
        case Switch():
            shares = [branch.probability for branch in part.branches]
            check_shares(shares, f"the branches of '{part.name}'", place)
        case Loop():
            check_loop(part, place)
        case Flow():
            for link in part.links:
                check_probability(link.probability, f"the link '{link.name}'", link.place)
        case Scope():
            for handler in part.handlers:
                check_probability(handler.probability, f"'{handler.name}'", handler.place)
                _check_catcher(handler, handler.trigger is Trigger.FAULT)
            faults = [h.probability for h in part.handlers if h.trigger is Trigger.FAULT]
            check_shares([*faults, None], "the fault handlers of one scope", place)
        case Diagram():
            _check_diagram(part)
        case Fallback():
            if not part.steps:
                raise InputError("a fallback has no steps", place, "Give it at least one.")
        case Timeout():
            check_range(part.duration, "a time-out", place)
        case Retried():
            _check_retry(part.retry, place)
        case Race():
            if not 1 <= part.need <= len(part.branches):
                cause = f"a race cannot need {part.need} of its {len(part.branches)} branches"
                raise InputError(cause, place, "Need at least one, and no more than it has.")
        case Sequence() | Exit() | Throw():
            pass
        case _:
            assert_never(part)


def check_range(value: float, what: str, place: Place, most: float = math.inf) -> None:
    if not (0 <= value <= most and math.isfinite(value)):
        span = "of 0 or more" if math.isinf(most) else f"from 0 to {most:,}"
        raise InputError(f"{what} cannot be {value:g}", place, f"Give a number {span}.")


def check_probability(probability: float | None, whose: str, place: Place) -> None:
    if probability is not None:
        check_range(probability, f"the probability of {whose}", place, 1)


def check_shares(shares: Iterable[float | None], whose: str, place: Place) -> None:
    """Checks the probabilities of alternatives, of which those that are None take the rest."""
    given = list(shares)
    for share in given:
        check_probability(share, f"one of {whose}", place)
    total = sum(share or 0 for share in given)
    if total > 1 + SUM_TOLERANCE or (None not in given and total < 1 - SUM_TOLERANCE):
        cause = f"the probabilities of {whose} sum to {total:.6g}, not 1"
        raise InputError(cause, place, "Correct them, or leave one out to give it the rest.")


def check_loop(loop: Loop, place: Place) -> None:
    what = f"the loop '{loop.name}'"
    if loop.iterations is not None and loop.repeat is not None:
        raise InputError(f"{what} has both iterations and repeat", place, "Keep one of them.")
    if loop.repeat is not None and not 0 <= loop.repeat <= 1 - 1 / MAX_PASSES:
        cure = "Give the probability of another pass: 0 or more, and below 1."
        raise InputError(f"{what} cannot repeat with probability {loop.repeat:g}", place, cure)
    if loop.repeat is not None and loop.concurrency != 1:
        cause = f"{what} runs its passes in parallel, so it cannot repeat"
        raise InputError(cause, place, "Give its iterations instead.")
    check_range(loop.iterations or 0, f"the iterations of {what}", place, MAX_PASSES)
    check_range(loop.concurrency, f"the concurrency of {what}", place)
    if loop.max_passes is None:
        if loop.stops_at_max:
            raise InputError(f"{what} has no maximum to stop at", place, "Give it one.")
        return
    check_range(loop.max_passes, f"the maximum of {what}", place, MAX_PASSES)
    least = max(loop.iterations or 0, 0 if loop.tests_first else 1)
    if loop.max_passes < least:
        cause = f"{what} makes {least:g} passes, more than its maximum of {loop.max_passes}"
        raise InputError(cause, place, "Raise the maximum, or lower the iterations.")


def _check_retry(retry: Retry, place: Place) -> None:
    if retry.attempts < 1:
        cause = f"a retry cannot make {retry.attempts} attempts"
        raise InputError(cause, place, "Count the first call too: give 1 or more.")
    check_range(retry.attempts, "the attempts of a retry", place, MAX_ATTEMPTS)
    check_range(retry.interval, "the interval of a retry", place)
    check_range(retry.backoff, "the back-off of a retry", place)
    check_range(retry.max_interval or 0, "the longest interval of a retry", place)


def _check_catcher(catcher: Handler | Boundary, interrupts: bool) -> None:
    if not interrupts and (catcher.takes_failures is not False or catcher.takes_timeouts):
        cause = f"'{catcher.name}' interrupts nothing, so it cannot take a failure or a time-out"
        raise InputError(cause, catcher.place, "Use a fault handler or an interrupting boundary.")


def _check_diagram(diagram: Diagram) -> None:
    leaving = diagram.arcs_by_source()
    interrupting: dict[str, list[float | None]] = {}
    for boundary in diagram.boundaries:
        check_probability(boundary.probability, f"'{boundary.name}'", boundary.place)
        _check_catcher(boundary, boundary.interrupts)
        if boundary.interrupts:
            interrupting.setdefault(boundary.source, []).append(boundary.probability)
    for step in diagram.steps:
        name, place = step.activity.name or step.id, step.activity.place
        shares = [arc.probability for arc in leaving[step.id]]
        if step.split is Gate.EXCLUSIVE and shares[1:]:
            check_shares(shares, f"the branches of '{name}'", place)
        for share in shares if step.split is Gate.INCLUSIVE else ():
            check_probability(share, f"a branch of '{name}'", place)
        if step.has_shares and (None in shares or sum(filter(None, shares)) < 1 - ROUNDING):
            cause = f"the shares of the branches of '{name}' do not cover all its visits"
            raise InputError(cause, place, "Give each a share, with a sum of 1 or more.")
        check_shares([*interrupting.get(step.id, ()), None], f"the handlers of '{name}'", place)
