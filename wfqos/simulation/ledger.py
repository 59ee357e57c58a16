"""Makes the calls of simulated runs, and books what each one adds to its run."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import assert_never

import numpy as np

from wfqos.arrays import Floats
from wfqos.attributes import RETRY_ATTRIBUTE, Attribute, Kind
from wfqos.simulation.state import Lanes, Times
from wfqos.workflow.activities import Task

# Draws the figures of so many calls.
Sampler = Callable[[np.random.Generator, int], Floats]


@dataclass(frozen=True)
class Service:
    """A service's means, how its single calls differ, and the time that each call takes on top."""

    means: Mapping[str, float]
    spreads: Mapping[str, Sampler] = field(default_factory=dict)
    overhead: float = 0.0


class Ledger:
    def __init__(
        self,
        attributes: Sequence[Attribute],
        services: Mapping[str, Service],
        runs: int,
        random: np.random.Generator,
    ) -> None:
        self.clocks = [a.name for a in attributes if a.kind is Kind.DURATION]
        self.calls = np.zeros(runs)
        self._booked = [a for a in attributes if a.kind is not Kind.DURATION]
        self.totals = {a.name: np.full(runs, _before_any_call(a)) for a in self._booked}
        self._services = services
        self._random = random

    def call(self, task: Task, runs: Lanes) -> Times:
        """Calls the task once for each entry of `runs`, and gives the time that each call took."""
        service, retry = self._services[task.task], task.retry
        np.add.at(self.calls, runs, 1.0)
        for attribute in self._booked:
            total, value = self.totals[attribute.name], service.means[attribute.name]
            match attribute.kind:
                case Kind.PROBABILITY:
                    tries = retry.attempts if retry and attribute.name == RETRY_ATTRIBUTE else 1
                    # Keeping each run's chance of success, not a draw of it, shows rare failures.
                    np.multiply.at(total, runs, 1 - (1 - value) ** tries if tries > 1 else value)
                case Kind.BOTTLENECK:
                    worst = np.minimum if attribute.higher_is_better else np.maximum
                    worst.at(total, runs, value)
                case Kind.AVERAGE:
                    np.add.at(total, runs, value)
                case Kind.ADDITIVE | Kind.DURATION:
                    pass  # Each attempt books these.
                case _:
                    assert_never(attribute.kind)
        times = self._attempt(service, runs)
        if retry and RETRY_ATTRIBUTE in service.means:
            failed, wait = np.arange(len(runs)), retry.interval
            longest = np.inf if retry.max_interval is None else retry.max_interval
            for _ in range(1, retry.attempts):
                failed = failed[self._random.random(len(failed)) >= service.means[RETRY_ATTRIBUTE]]
                if not len(failed):
                    break
                times[:, failed] += min(wait, longest) + self._attempt(service, runs[failed])
                wait *= retry.backoff
        return times

    def _attempt(self, service: Service, runs: Lanes) -> Times:
        for attribute in self._booked:
            if attribute.kind is Kind.ADDITIVE:
                name = attribute.name
                np.add.at(self.totals[name], runs, self._draw(service, name, len(runs)))
        times = np.empty((len(self.clocks), len(runs)))
        for row, name in enumerate(self.clocks):
            times[row] = self._draw(service, name, len(runs)) + service.overhead
        return times

    def _draw(self, service: Service, attribute: str, count: int) -> Floats | float:
        spread = service.spreads.get(attribute)
        return spread(self._random, count) if spread else service.means[attribute]


def _before_any_call(attribute: Attribute) -> float:
    if attribute.kind is Kind.BOTTLENECK and attribute.higher_is_better:
        return np.inf
    return 1.0 if attribute.kind is Kind.PROBABILITY else 0.0
