"""A state's `Retry`: which retrier takes which error, and how it waits."""

from __future__ import annotations

from collections import defaultdict

from wfqos.formats.step_functions.failures import (
    TIMEOUTS,
    error_names,
    takes,
    takes_failures,
    takes_timeouts,
)
from wfqos.formats.step_functions.fields import Fields
from wfqos.formats.step_functions.maps import TOO_MANY_FAILURES, is_distributed
from wfqos.formats.step_functions.vocabulary import list_unknown
from wfqos.formats.unread import Unread
from wfqos.limits import MAX_ATTEMPTS
from wfqos.workflow.activities import Activity, Flow, Retry, Task, Throw, changed
from wfqos.workflow.diagram import Diagram
from wfqos.workflow.failures import Retried, Timeout

_DEFAULTS = {"MaxAttempts": 3.0, "IntervalSeconds": 1.0, "BackoffRate": 2.0}


def with_retries(work: Activity, state: Fields, unread: Unread) -> Activity:
    """Each way in which the work can end badly goes to the first retrier that matches it."""
    retriers = state.objects("Retry", optional=True)
    if not retriers:
        return work
    policies = [_policy(retrier, unread) for retrier in retriers]
    active = [index for index, policy in enumerate(policies) if policy.attempts > 1]
    inside = list(work.walk())
    thrown = list(dict.fromkeys(p.fault for p in inside if isinstance(p, Throw) and p.fault))
    if thrown and is_distributed(state):
        thrown = [TOO_MANY_FAILURES]
    faults: dict[int | None, list[str]] = defaultdict(list)
    for error in thrown:
        faults[_first([takes(retrier, error) for retrier in retriers])].append(error)
    for_failures = for_timeouts = None
    if any(isinstance(part, Task) for part in inside):
        for_failures = _for_failures(state, retriers, active, thrown, unread)
    if any(isinstance(part, Timeout) for part in inside):
        for_timeouts = _first([takes_timeouts(retrier, state) for retrier in retriers])
    used = [index for index in active if index in (for_failures, for_timeouts, *faults)]
    if len(used) > 1:
        text = "a retrier counts its attempts afresh each time that a later one has retried"
        unread.assume(text, state.at("Retry"))
    for index in used:
        if _is_one_call(inside):
            return _with_policy(work, policies[index])
        names = tuple(faults[index]) or None
        kinds = (index == for_failures, index == for_timeouts)
        work = Retried(work, policies[index], names, *kinds, place=work.place)
    return work


def _is_one_call(inside: list[Activity]) -> bool:
    """Whether the state is a task, or a `Parallel` of nothing but one. Its retry is the task's."""
    match inside:
        case [Task()] | [Flow(), Diagram(arcs=(), boundaries=()), Task(retry=None)]:
            return True
    return False


def _with_policy(work: Activity, policy: Retry) -> Activity:
    if isinstance(work, Task):
        return changed(work, retry=policy)
    return work.map_children(lambda child: _with_policy(child, policy))


def _first(matches: list[bool]) -> int | None:
    return matches.index(True) if any(matches) else None


def _for_failures(
    state: Fields, retriers: list[Fields], active: list[int], thrown: list[str], unread: Unread
) -> int | None:
    """A catalogue does not say with which error a service fails, so one retrier stands for all."""
    general = _first([takes_failures(retrier, state) for retrier in retriers])
    named = [
        index
        for index, retrier in enumerate(retriers[:general])
        if set(error_names(retrier)) - {*TIMEOUTS, *thrown} and not is_distributed(state)
    ]
    chosen = (
        next((index for index in named if index in active), None) if general is None else general
    )
    if named and chosen is not None:
        errors = " or ".join(error_names(retriers[chosen]))
        unread.assume(f"every failed call is retried like {errors}", retriers[chosen].line)
    return chosen


def _policy(retrier: Fields, unread: Unread) -> Retry:
    list_unknown(retrier, "a retrier", unread)

    def figure(key: str, least: float, whole: bool = False) -> float:
        value = retrier.number(key, least, whole=whole)
        if value is None and key in retrier:
            text = f"{key} is not filled in, and counts as {_DEFAULTS[key]:g}"
            unread.assume(text, retrier.at(key))
        return _DEFAULTS[key] if value is None else value

    # MaxAttempts counts the retries alone.
    attempts = 1 + int(figure("MaxAttempts", 0, whole=True))
    interval, backoff = figure("IntervalSeconds", 0), figure("BackoffRate", 1)
    longest = retrier.number("MaxDelaySeconds")
    if longest is None and "MaxDelaySeconds" in retrier:
        unread.assume("MaxDelaySeconds is not filled in, and is left out", retrier.line)
    if attempts > MAX_ATTEMPTS:
        unread.assume(f"a Retry makes at most {MAX_ATTEMPTS:,} attempts", retrier.line)
    scale, jitter = 1000.0, retrier.data.get("JitterStrategy")
    if jitter == "FULL":
        unread.assume("with full jitter, each wait counts as half its length", retrier.line)
        scale /= 2
    elif jitter not in (None, "NONE"):
        unread.assume("a JitterStrategy other than FULL counts as NONE", retrier.line)
    longest = None if longest is None else longest * scale
    return Retry(min(attempts, MAX_ATTEMPTS), interval * scale, backoff, longest)
