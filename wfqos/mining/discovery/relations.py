"""How the tasks of a log stand to each other, and the cuts that follow from that.

The cuts are those of the inductive miner (Leemans, Fahland and van der Aalst), on intervals:
calls are parallel where they overlap in time, and not where they come in either order.
"""

from __future__ import annotations

import math
from collections import Counter
from functools import cached_property
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wfqos.mining.discovery.branches import (
    components,
    joined_by_waits,
    predecessors,
    run_side_by_side,
)
from wfqos.mining.discovery.visits import Log, Part, over_by

# A relation that shows in no more than this share of the visits is noise.
NOISE = 0.02
_SAMPLED_CALLS = 10_000
_VISITS_OF_A_RARE_TASK = 60

Matrix = NDArray[Any]


class Relations:
    """Of a log without empty visits. Which tasks meet is exact; order and overlap are sampled."""

    def __init__(self, log: Log) -> None:
        self._present = [frozenset([call.task for call in visit]) for visit in log]
        self._sets = Counter(self._present)
        self.tasks = sorted(frozenset().union(*self._sets))
        self._index = {task: index for index, task in enumerate(self.tasks)}
        self._log = log

    def exclusive(self) -> list[Part]:
        """Groups of tasks such that no visit has two of them."""
        meet = np.zeros((len(self.tasks),) * 2, bool)
        for tasks in self._sets:
            indices = [self._index[task] for task in tasks]
            meet[indices[0], indices] = True
        return self._components(meet)

    def in_sequence(self) -> list[Part]:
        """Groups of tasks, each of which ends before the next one starts."""
        both, ahead, repeated_out_of_order = self._order
        leads = (both - ahead.T > NOISE * both) | repeated_out_of_order
        for _ in range(len(self.tasks).bit_length()):
            steps = leads.astype(np.float32)
            leads |= steps @ steps > 0
        parts = self._components(leads == leads.T)
        reach = dict(zip(self.tasks, (leads.sum(1) - leads.sum(0)).tolist(), strict=True))
        return sorted(parts, key=lambda part: -max(reach[task] for task in part))

    def take_turns(self) -> bool:
        """Whether the tasks come in any order, but each has finished before the next starts."""
        both, ahead, _ = self._order
        mingled = both - ahead - ahead.T
        np.fill_diagonal(mingled, 0)
        return bool((mingled <= NOISE * both).all())

    def overlap(self) -> bool:
        """Whether calls of different tasks run at the same time."""
        return bool(np.triu(self._timing[0] > NOISE * self._order[0], 1).any())

    def fans_out(self) -> bool:
        """Whether calls of one task run at the same time."""
        return bool((self._timing[0] > NOISE * self._order[0]).diagonal().any())

    def in_parallel(self, *, is_strict: bool = True) -> list[Part]:
        """Groups of tasks such that no call waits for one of another group.

        Unless `is_strict`, calls may wait for other groups, and that becomes time outside calls.
        """
        overlaps, triggers, calls = self._timing
        both = self._order[0]
        apart = overlaps <= NOISE * both
        # In a fan-out of several steps, the next step of one item overlaps this step of another.
        fans_out = ~apart.diagonal()[:, None] & (triggers.sum(0) >= (1 - NOISE) * calls)
        links = np.where(apart, triggers, 0)
        strongest = links == links.max(0)
        usual = links >= 0.3 * np.minimum.outer(calls, calls)
        in_item = fans_out & (triggers >= 0.3 * calls)
        parts = self._components(((usual | strongest) & (links > NOISE * calls)) | in_item)
        if len(parts) == 1:
            parts = self._components((usual & strongest) | in_item)
        if parts[1:] and is_strict:
            parts = joined_by_waits(self._sample, parts)
        return parts if run_side_by_side(self._sample, parts) else [frozenset(self.tasks)]

    def task_graph(self) -> dict[str, list[str]] | None:
        """The tasks that each waits for, if none repeats; a task comes after those."""
        if any(len(visit) > len(own) for visit, own in zip(self._log, self._present, strict=True)):
            return None
        both, ahead, _ = self._order
        _, triggers, calls = self._timing
        waits = (ahead >= (1 - NOISE) * both) & (triggers > NOISE * calls)
        graph = {
            task: [self.tasks[index] for index in np.flatnonzero(waits[:, column])]
            for column, task in enumerate(self.tasks)
        }
        try:
            return {task: graph[task] for task in TopologicalSorter(graph).static_order()}
        except CycleError:
            return None

    def dependent(self, parts: list[Part]) -> Matrix:
        """For each two parts, whether one's being in a visit says something about the other's."""
        weights = np.array(list(self._sets.values()), float)
        has = np.array([[not part.isdisjoint(tasks) for part in parts] for tasks in self._sets])
        total, own, both = weights.sum(), weights @ has, (has.T * weights) @ has
        # The G-test of each pair's 2 x 2 table.
        statistic = np.zeros_like(both)
        for seen, row, column in (
            (both, own, own),
            (own[:, None] - both, own, total - own),
            (own - both, total - own, own),
            (total - own[:, None] - own + both, total - own, total - own),
        ):
            expected = np.maximum(np.outer(row, column) / total, 1e-12)
            statistic += 2 * seen * np.log(np.maximum(seen, 1e-12) / expected)
        inseparable = (both == own) & (both == own[:, None]) & (own < total)
        found = (statistic > 8 + 2 * math.log(len(parts))) | inseparable
        np.fill_diagonal(found, False)
        return np.asarray(found)

    def is_optional(self, part: Part) -> bool:
        return any(part.isdisjoint(tasks) for tasks in self._sets)

    def _components(self, linked: Matrix) -> list[Part]:
        return [frozenset(self.tasks[index] for index in group) for group in components(linked)]

    @cached_property
    def _sample(self) -> Log:
        share = _SAMPLED_CALLS / sum(map(len, self._log))
        if share >= 1:
            return self._log
        drawn = (np.random.default_rng(0).random(len(self._log)) < share).tolist()
        wanted = dict.fromkeys(self.tasks, _VISITS_OF_A_RARE_TASK)
        sample = []
        for visit, tasks, is_drawn in zip(self._log, self._present, drawn, strict=True):
            if is_drawn or (wanted and not tasks.isdisjoint(wanted)):
                sample.append(visit)
                wanted = {t: n - (t in tasks) for t, n in wanted.items() if n > (t in tasks)}
        return sample

    @cached_property
    def _order(self) -> tuple[Matrix, Matrix, Matrix]:
        """For tasks a and b: the visits with both, those in which a is over before b starts, and
        whether a starts before b is over in some visit that repeats one of them."""
        shape = len(self._sample), len(self.tasks)
        first, last, position = np.full((3, *shape), np.nan)
        repeats = np.zeros(shape, bool)
        for row, visit in enumerate(self._sample):
            seen: dict[str, float] = {}
            for rank, call in enumerate(visit):
                column = self._index[call.task]
                if call.task in seen:
                    repeats[row, column] = True
                else:
                    first[row, column], position[row, column] = call.start, rank
                seen[call.task] = last[row, column] = max(over_by(call), seen.get(call.task, -1))
        both, ahead = np.zeros((2, shape[1], shape[1]), int)
        mixed = np.zeros(both.shape, bool)
        for task in range(shape[1]):
            rows = np.flatnonzero(~np.isnan(first[:, task]))
            meets = ~np.isnan(first[rows])
            before = last[rows, task, None] <= first[rows]
            before &= position[rows, task, None] < position[rows]
            both[task], ahead[task] = meets.sum(0), before.sum(0)
            mixed[:, task] = (meets & ~before & (repeats[rows] | repeats[rows, task, None])).any(0)
        return both, ahead, mixed

    @cached_property
    def _timing(self) -> tuple[Matrix, Matrix, Matrix]:
        """For a and b: the visits in which they overlap, and the calls of b that start next after
        the end of a. Then each task's calls."""
        overlaps, triggers = np.zeros((2, len(self.tasks), len(self.tasks)), int)
        calls = np.zeros(len(self.tasks), int)
        for visit in self._sample:
            running: dict[int, float] = {}
            pairs = set()
            for call, before in zip(visit, predecessors(visit), strict=True):
                task = self._index[call.task]
                calls[task] += 1
                running = {other: end for other, end in running.items() if end > call.start}
                pairs.update([(other, task) for other in running])
                running[task] = max(running.get(task, -math.inf), over_by(call))
                if before:
                    triggers[self._index[visit[before[0]].task], task] += 1
            for pair in pairs | {pair[::-1] for pair in pairs}:
                overlaps[pair] += 1
        return overlaps, triggers, calls
