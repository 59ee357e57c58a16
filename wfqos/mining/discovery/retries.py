"""Tells a retry from a loop in which a call happened to fail."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median

from wfqos.mining.discovery.statistics import differ
from wfqos.mining.discovery.visits import Log, Visit
from wfqos.mining.traces import Call

# A policy of retries leaves hardly any failure alone before its attempts are used up.
_GIVEN_UP_EARLY = 0.15
# A wait that grows or shrinks by more than this from one attempt to the next is no back-off.
_STEEPEST_BACKOFF = 3.0
_MOST_ATTEMPTS = 100

# The attempts at one call, and the visit that they are part of.
Chain = tuple[list[Call], Visit]


@dataclass(slots=True, eq=False)
class Attempts(Call):
    """A call and its retries, as one."""

    attempts: list[Call] = field(default_factory=list)


def with_retries_joined(log: Log, handled: set[Call], retried: set[Call]) -> Log:
    """The log with one call for all attempts at a task that is retried.

    Attempts that were followed by another are added to `retried`. Those that make calls of their
    own stay apart, and so become a loop; they and their calls are added to `handled`.
    """
    tasks = {call.task for visit in log for call in visit if call.attempt > 1}
    if not tasks:
        return log
    joined: dict[Call, Call | None] = {}
    for chains in _chains(log, tasks).values():
        most = _attempts_allowed(chains)
        is_plain = not any(call.children for chain, _ in chains for call in chain)
        for chain in (c[i : i + most] for c, _ in chains if c[1:] for i in range(0, len(c), most)):
            retried.update(chain[:-1])
            if not is_plain:
                handled.update(each for call in chain[:-1] for each in call.walk())
            elif chain[1:]:
                joined |= dict.fromkeys(chain) | {chain[0]: _as_one(chain)}
    return [[kept for call in visit if (kept := joined.get(call, call))] for visit in log]


def _chains(log: Log, tasks: set[str]) -> dict[str, list[Chain]]:
    chains: dict[str, list[Chain]] = defaultdict(list)
    for visit in log:
        waiting: dict[tuple[str, int], list[list[Call]]] = defaultdict(list)
        for call in visit:
            if call.task in tasks:
                if earlier := waiting[call.task, call.attempt - 1]:
                    chain = earlier.pop(min(range(len(earlier)), key=lambda i: earlier[i][-1].end))
                else:
                    chains[call.task].append((chain := [], visit))
                chain.append(call)
                if call.failed:
                    waiting[call.task, call.attempt].append(chain)
    return chains


def _attempts_allowed(chains: list[Chain]) -> int:
    """After the last attempt has failed, the next call of the task is a new one, if any."""
    if _is_like_any_pass(chains):
        return 1
    usual_wait, tolerated = math.nan, _GIVEN_UP_EARLY
    for attempts in range(1, _MOST_ATTEMPTS):
        chains = [c for c in chains if len(c[0]) >= attempts and c[0][attempts - 1].failed]
        waits = [
            wait
            for chain, visit in chains
            for one, after in pairwise(chain[attempts - 1 : attempts + 1])
            if not (wait := after.start - one.end) > _STEEPEST_BACKOFF * usual_wait + 1
            or not any(one.end <= call.start < after.start for call in visit)
        ]
        given_up = 1 - len(waits) / max(len(chains), 1)
        if given_up > tolerated or _STEEPEST_BACKOFF * median(waits) + 1 < usual_wait:
            return attempts
        # Errors that are never retried are about as common in each attempt.
        usual_wait, tolerated = max(median(waits), 0), min(3 * given_up + 0.02, tolerated)
    return _MOST_ATTEMPTS


def _is_like_any_pass(chains: list[Chain]) -> bool:
    """Whether calls that succeed are as a rule followed by another too, and as soon."""
    after_failure = [b.start - a.end for chain, _ in chains for a, b in pairwise(chain)]
    pairs = ((a[-1], b[0]) for (a, one), (b, other) in pairwise(chains) if one is other)
    after_success = [b.start - a.end for a, b in pairs if not a.failed and b.start >= a.end]
    return (
        bool(after_failure)
        and len(after_success) >= (1 - 2 * _GIVEN_UP_EARLY) * len(chains)
        and not differ(after_failure, after_success)
    )


def _as_one(chain: list[Call]) -> Attempts:
    first, last = chain[0], chain[-1]
    whole = Attempts(first.operation, first.owner, first.start, last.end, attempts=chain)
    whole.task, whole.run = first.task, first.run
    return whole
