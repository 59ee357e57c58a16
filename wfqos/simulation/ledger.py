"""Makes the calls of simulated runs, and books what each one adds to its run."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import assert_never

import numpy as np

from wfqos.arrays import Floats
from wfqos.attributes import RETRY_ATTRIBUTE, Attribute, Kind
from wfqos.simulation.guards import waits
from wfqos.simulation.loads import Loads
from wfqos.simulation.sample import OF_NO_SINGLE_RUN
from wfqos.simulation.state import FAILED, NORMAL, Calls, Context, Endings, Lanes, Times
from wfqos.workflow.activities import Retry, Task

# Draws the figures of so many calls.
Sampler = Callable[[np.random.Generator, int], Floats]


@dataclass(frozen=True)
class Service:
    """A service's means, how its single calls differ, and the time that each call takes on top."""

    means: Mapping[str, float]
    spreads: Mapping[str, Sampler] = field(default_factory=dict)
    overhead: float = 0.0


class Ledger:
    """Keeps time on the `clocks`, and the totals of the `attributes` that are no durations."""

    def __init__(
        self,
        attributes: Sequence[Attribute],
        clocks: Sequence[str],
        services: Mapping[str, Service],
        runs: int,
        random: np.random.Generator,
    ) -> None:
        self.clocks = clocks
        self.calls = np.zeros(runs)
        self.loads = Loads(runs) if any(a.kind is Kind.CAPACITY for a in attributes) else None
        self._booked = [a for a in attributes if a.kind not in (Kind.DURATION, *OF_NO_SINGLE_RUN)]
        self.totals = {a.name: np.full(runs, _before_any_call(a)) for a in self._booked}
        self._can_fail = any(
            a.name == RETRY_ATTRIBUTE and a.kind is Kind.PROBABILITY for a in attributes
        )
        self._services = services
        self._random = random

    def call(self, task: Task, context: Context) -> tuple[Times, Endings]:
        """Calls the task once in each lane, and gives the time that it took and how it ended."""
        count = len(context.rows)
        if context.origin is None and not context.is_guarded:
            return self._call_in_full(task, context.rows), np.full(count, NORMAL)
        service, retry = self._services[task.task], task.retry or Retry(1)
        works = service.means.get(RETRY_ATTRIBUTE, 1.0)
        times, endings, lanes = np.zeros((1, count)), np.full(count, NORMAL), np.arange(count)
        for number, wait in enumerate(waits(retry), 1):
            start = times[0, lanes] + wait
            end = times[0, lanes] = start + self._durations(service, len(lanes))[0]
            is_drawn = context.is_guarded or number < retry.attempts
            spares = np.full(len(lanes), 1.0 if is_drawn else works)
            context.record(Calls(task, lanes, start, end, spares, is_first=number == 1))
            lanes = lanes[self._random.random(len(lanes)) >= works] if is_drawn else lanes[:0]
            if not len(lanes):
                break
        endings[lanes] = FAILED
        return times, endings

    def add(self, calls: Calls) -> None:
        """Books calls that nothing can cancel any more."""
        if calls.task is None:
            self.fail(calls.lanes)
            return
        service = self._services[calls.task.task]
        if calls.is_first:
            self._count(service, calls.lanes, 1.0)
        self._pay(calls.task.task, calls.lanes)
        if self._can_fail:
            np.multiply.at(self.totals[RETRY_ATTRIBUTE], calls.lanes, calls.spares)

    def fail(self, runs: Lanes) -> None:
        if self._can_fail:
            self.totals[RETRY_ATTRIBUTE][runs] = 0.0

    def _call_in_full(self, task: Task, runs: Lanes) -> Times:
        """A call that nothing can cancel, and whose failure changes nothing that follows."""
        service, retry = self._services[task.task], task.retry
        works = service.means.get(RETRY_ATTRIBUTE, 1.0)
        tries = retry.attempts if retry else 1
        # Keeping each run's chance of success, not a draw of it, shows rare failures.
        self._count(service, runs, 1 - (1 - works) ** tries if tries > 1 else works)
        self._pay(task.task, runs)
        times = self._durations(service, len(runs))
        if retry and RETRY_ATTRIBUTE in service.means:
            failed = np.arange(len(runs))
            for wait in islice(waits(retry), 1, None):
                if not len(failed := failed[self._random.random(len(failed)) >= works]):
                    break
                self._pay(task.task, runs[failed])
                times[:, failed] += wait + self._durations(service, len(failed))
        return times

    def _count(self, service: Service, runs: Lanes, works: float) -> None:
        """Books what a call adds once, however many attempts it takes."""
        np.add.at(self.calls, runs, 1.0)
        for attribute in self._booked:
            total, value = self.totals[attribute.name], service.means[attribute.name]
            match attribute.kind:
                case Kind.PROBABILITY:
                    np.multiply.at(
                        total, runs, works if attribute.name == RETRY_ATTRIBUTE else value
                    )
                case Kind.BOTTLENECK:
                    worst = np.minimum if attribute.higher_is_better else np.maximum
                    worst.at(total, runs, value)
                case Kind.AVERAGE:
                    np.add.at(total, runs, value)
                case Kind.ADDITIVE | Kind.DURATION:
                    pass  # Each attempt books these.
                case Kind.FIXED | Kind.CAPACITY:
                    pass  # No single run has these.
                case _:
                    assert_never(attribute.kind)

    def _pay(self, task: str, runs: Lanes) -> None:
        service = self._services[task]
        if self.loads:
            self.loads.add(task, runs)
        for attribute in self._booked:
            if attribute.kind is Kind.ADDITIVE:
                name = attribute.name
                np.add.at(self.totals[name], runs, self._draw(service, name, len(runs)))

    def _durations(self, service: Service, count: int) -> Times:
        times = np.zeros((len(self.clocks), count))
        for row, name in enumerate(self.clocks):
            if name in service.means:
                times[row] = self._draw(service, name, count) + service.overhead
        return times

    def _draw(self, service: Service, attribute: str, count: int) -> Floats | float:
        spread = service.spreads.get(attribute)
        return spread(self._random, count) if spread else service.means[attribute]


def _before_any_call(attribute: Attribute) -> float:
    if attribute.kind is Kind.BOTTLENECK and attribute.higher_is_better:
        return np.inf
    return 1.0 if attribute.kind is Kind.PROBABILITY else 0.0
