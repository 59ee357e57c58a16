"""Runs fallbacks, time-outs, retried steps and races."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import reduce
from itertools import repeat
from typing import assert_never

import numpy as np

from wfqos.simulation.faults import Catcher, Faults
from wfqos.simulation.journal import Journal
from wfqos.simulation.state import (
    FAILED,
    NORMAL,
    TIMED_OUT,
    Context,
    Endings,
    Perform,
    Times,
    is_later,
    joined,
)
from wfqos.workflow.activities import Activity, Retry
from wfqos.workflow.diagram import Boundary
from wfqos.workflow.failures import Fallback, Race, Retried, Timeout
from wfqos.workflow.kinds import Guard

_ANY_FAILURE = [Boundary("", "", takes_failures=True, takes_timeouts=True)]


def waits(retry: Retry) -> Iterator[float]:
    """The wait before each attempt."""
    yield 0.0
    wait = retry.interval
    for _ in range(1, retry.attempts):
        yield wait if retry.max_interval is None else min(wait, retry.max_interval)
        wait *= retry.backoff


class Guards:
    def __init__(self, perform: Perform, faults: Faults) -> None:
        self._perform = perform
        self._faults = faults

    def run(self, guard: Guard, outside: Context) -> tuple[Times, Endings]:
        context = replace(outside, is_guarded=True)
        match guard:
            case Fallback():
                tries = list(zip(repeat(0.0), guard.steps))
                took, endings = self._in_turn(guard, tries, _ANY_FAILURE, context)
            case Retried():
                tries = list(zip(waits(guard.retry), repeat(guard.body)))
                took, endings = self._in_turn(guard, tries, [guard], context)
            case Timeout():
                took, endings = self._timeout(guard, context)
            case Race():
                took, endings = self._race(guard, context)
            case _:
                assert_never(guard)
        return took, outside.leave_guard(took, endings)

    def _in_turn(
        self,
        owner: Activity,
        tries: list[tuple[float, Activity]],
        takers: Iterable[Catcher],
        context: Context,
    ) -> tuple[Times, Endings]:
        """Makes each try, after its wait, in the lanes whose try before has ended badly."""
        count, catchers = len(context.rows), list(takers)
        took, endings, lanes = np.zeros((1, count)), np.full(count, NORMAL), np.arange(count)
        covered = self._faults.inside(context, owner, catchers)
        for number, (wait, step) in enumerate(tries, 1):
            begin = took[:, lanes] + wait
            own = context if number == len(tries) else covered
            more, ended = self._perform(step, own.only(lanes).after(begin))
            took[:, lanes], endings[lanes] = begin + more, ended
            if not len(lanes := lanes[self._faults.caught(ended, owner, catchers) >= 0]):
                break
        return took, endings

    def _timeout(self, timeout: Timeout, context: Context) -> tuple[Times, Endings]:
        journal = Journal(context)
        took, endings = self._perform(timeout.body, journal.inside)
        is_late = is_later(took[0], timeout.duration)
        took = np.where(is_late, timeout.duration, took)
        journal.close(took, np.where(is_late, TIMED_OUT, NORMAL))
        return took, np.where(is_late, TIMED_OUT, endings)

    def _race(self, race: Race, context: Context) -> tuple[Times, Endings]:
        journal = Journal(context)
        covered = self._faults.inside(journal.inside, race, _ANY_FAILURE)
        ends = [self._perform(branch, covered) for branch in race.branches]
        times, endings = np.vstack([took for took, _ in ends]), np.vstack([e for _, e in ends])
        is_lost = np.array([self._faults.caught(row, race, _ANY_FAILURE) >= 0 for row in endings])
        won = np.sort(np.where(endings == NORMAL, times, np.inf), axis=0)[race.need - 1]
        lost = np.sort(np.where(is_lost, times, np.inf), axis=0)[len(ends) - race.need]
        has_failed = (is_lost & (endings != TIMED_OUT) & ~is_later(times, lost)).any(axis=0)
        decided = np.minimum(won, lost)
        outcome = np.where(won < lost, NORMAL, np.where(has_failed, FAILED, TIMED_OUT))
        jumps = zip(times[:, None], np.where(is_lost, NORMAL, endings), strict=True)
        jump_time, jump = reduce(joined, jumps)
        by_jump = (jump != NORMAL) & ~is_later(jump_time[0], decided)
        stop = np.where(by_jump, jump_time[0], decided)
        journal.cut(stop, by_jump)
        return stop[None], np.where(by_jump, jump, outcome)
