"""The services' times as the reducer needs them, and what the time-outs demand of them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from wfqos.arrays import Indices
from wfqos.expressions.distributions.distribution import Distribution
from wfqos.expressions.nodes import Column
from wfqos.figures import duration
from wfqos.formats.catalogue.catalogue import Catalogue
from wfqos.problem.leaves import service_table
from wfqos.problem.spread import has_spread
from wfqos.reduction.failures.deadlines import TimeLimit
from wfqos.reduction.failures.traits import Timing
from wfqos.workflow.failures import SAME_MOMENT, deciding_clock


class Services(Timing):
    """`rows` has each task's rows in the catalogue, and is filled once the tasks are known."""

    def __init__(self, catalogue: Catalogue) -> None:
        self.clock = deciding_clock(catalogue.attributes.values())
        self.rows: Mapping[str, Indices] = {}
        self._catalogue = catalogue
        self._tables: dict[str, Column] = {}
        self._longest: dict[tuple[str, str], float] = {}

    def table(self, task: str) -> Column:
        """A `Service` for each of the task's rows. All leaves share them, as caches go by them."""
        if task not in self._tables:
            self._tables[task] = service_table(self._catalogue, self.rows[task])
        return self._tables[task]

    def varies(self, task: str, attribute: str) -> bool:
        return has_spread(self._catalogue, attribute, self.rows[task])

    def longest(self, task: str, attribute: str) -> float:
        if (task, attribute) not in self._longest:
            self._longest[task, attribute] = max(own.high for own in self._times(task, attribute))
        return self._longest[task, attribute]

    def quick_enough(self, task: str, limit: TimeLimit) -> Column:
        """Which of the task's services can answer before a time-out."""
        assert self.clock
        return np.array([own.low <= last_moment(limit) for own in self._times(task, self.clock)])

    def _times(self, task: str, attribute: str) -> Iterator[Distribution]:
        return (service.calls[attribute].distribution() for service in self.table(task))


def last_moment(limit: TimeLimit) -> float:
    return limit.limit * (1 + SAME_MOMENT)


def described(limit: TimeLimit) -> str:
    name = limit.source.name or (limit.tasks[0] if len(limit.tasks) == 1 else None)
    return f"the time-out of {duration(limit.limit)}" + (f" of '{name}'" if name else "")
