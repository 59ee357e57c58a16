"""The endings of fallbacks, retries, time-outs and races, from those of their parts."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from functools import reduce
from itertools import groupby

from wfqos.reduction import endings as ends
from wfqos.reduction.blocks import NOTHING, Wait
from wfqos.reduction.endings import Endings
from wfqos.reduction.episodes import FAILED, Contest, Deadline, endings_of, is_failure, is_throw
from wfqos.workflow.activities import Retry
from wfqos.workflow.failures import Timeout

# Growing waits stay finite.
_LONGEST_WAIT = 1e18
# The ending of an attempt that another one follows. No throw has so small a number.
_AGAIN = FAILED + 2
# More attempts with equal waits are put together by doubling.
_FEW = 8


def waits_of(retry: Retry | None) -> Iterator[float]:
    """The wait before each attempt."""
    yield 0.0
    if retry:
        longest = math.inf if retry.max_interval is None else retry.max_interval
        wait = retry.interval
        for _ in range(1, retry.attempts):
            yield min(wait, longest)
            wait = min(wait * retry.backoff, _LONGEST_WAIT)


def fallback(steps: Sequence[Endings]) -> Endings:
    def backed(rest: Endings, step: Endings) -> Endings:
        return ends.regrouped(ends.followed(step, dict.fromkeys(filter(is_failure, step), rest)))

    return reduce(backed, reversed(steps))


def retried(body: Endings, retry: Retry, taken: Collection[int]) -> Endings:
    rest = body
    for wait, alike in groupby(reversed(list(waits_of(retry))[1:])):
        again = ends.deterministic(Wait(wait) if wait else NOTHING, _AGAIN)
        attempt, count = ends.followed(body, dict.fromkeys(taken, again)), len(list(alike))
        for first in (
            [attempt] * count if count <= _FEW else [ends.doubled(attempt, count, _or_else)]
        ):
            rest = ends.regrouped(_or_else(first, rest))
    return rest


def _or_else(first: Endings, later: Endings) -> Endings:
    return ends.followed(first, {_AGAIN: later})


def limited(body: Endings, timeout: Timeout) -> Endings:
    return endings_of(Deadline((body,), timeout.duration, timeout))


def race(branches: Sequence[Endings], need: int) -> Endings:
    def plainly(branch: Endings) -> Endings:
        """A throw that carries a failure goes no further."""
        carried = [ending for ending in branch if is_throw(ending) and is_failure(ending)]
        return ends.followed(branch, dict.fromkeys(carried, ends.deterministic(NOTHING, FAILED)))

    return endings_of(Contest(tuple(map(plainly, branches)), need))
