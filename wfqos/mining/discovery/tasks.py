"""Decides which places are one task, and gives each task its measured calls."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from wfqos.arrays import Floats
from wfqos.mining.discovery.blocks import Block, Gap, Site, fails_itself, walk
from wfqos.mining.discovery.statistics import differ
from wfqos.mining.traces import Call, Run
from wfqos.mining.traces.names import unused

OWN_TIME, BACKGROUND = " (own time)", " (background)"


@dataclass(eq=False)
class MeasuredTask:
    """A task with an entry for each call. Time between calls has no `calls` of its own."""

    name: str
    times: list[float] = field(default_factory=list)
    runs: list[int] = field(default_factory=list)
    services: list[str] = field(default_factory=list)
    failed: list[bool] = field(default_factory=list)
    calls: list[Call] = field(default_factory=list)
    is_own_time: bool = False

    @property
    def candidates(self) -> dict[str, int]:
        """Each service with its number of calls."""
        return dict(Counter(self.services).most_common())


def minor_tasks(runs: Sequence[Run]) -> set[str]:
    """Pieces of a service's own code that take next to no time, and offer nothing to choose."""
    least = min(1.0, 0.001 * float(np.mean([run.duration for run in runs])))
    calls = [call for run in runs for call in run.walk()]
    minor = {call.task for call in calls if call.local}
    minor -= {
        call.task
        for call in calls
        if not call.local or call.end - call.start > least or call.failed or call.model
    }
    services = Counter(task for task, _ in {(c.task, c.service) for c in calls if c.task in minor})
    minor = {task for task in minor if services[task] == 1}
    callers = [call for call in calls if call.task in minor and call.children]
    while (
        major := {c.task for c in callers if any(k.task not in minor for k in c.children)} & minor
    ):
        minor -= major
    return minor


def survived_failures(runs: Sequence[Run], retried: Collection[Call]) -> set[Call]:
    """Failed calls in runs that succeeded, if the entry point is one that does report failures.

    Those of a task with retries are not among them: they say how often it tries again.
    """
    if not any(run.entry.failed for run in runs):
        return set()
    retrying = {call.task for call in retried}
    succeeded = (run for run in runs if not run.entry.failed)
    return {c for run in succeeded for c in run.walk() if c.failed and c.task not in retrying}


class Tasks:
    """`of` has the task of each site, and of each gap whose spread shows in the runs' `times`."""

    def __init__(self, handled: Collection[Call], times: Floats) -> None:
        self._handled = handled
        self._steady = max(min(0.05 * times.std(), 0.01 * times.mean()), 1e-4 * times.mean())
        self._taken: set[str] = set()
        self.of: dict[Site | Gap, MeasuredTask] = {}

    @property
    def all(self) -> list[MeasuredTask]:
        return list(dict.fromkeys(self.of.values()))

    def matters(self, spread: float) -> bool:
        """Whether a standard deviation of so many ms can show in the tail of the runs."""
        return bool(spread > self._steady)

    def add(self, root: Block, *, is_background: bool = False) -> None:
        """Nothing waits for calls in the background, so they take no time and cannot fail."""
        places = [block for block in walk(root) if isinstance(block, Site | Gap)]
        operations: dict[str, list[Site]] = {}
        for site in places:
            if isinstance(site, Site) and not self._is_steady_entry(site):
                suffix = BACKGROUND if is_background else OWN_TIME if site.body else ""
                operations.setdefault(site.calls[0].task + suffix, []).append(site)
        found: dict[Site | Gap, MeasuredTask] = {}
        for name, sites in operations.items():
            groups = [sites] if is_background else _alike(sites)
            parents = Counter(_parent(group[0]) for group in groups)
            for group in groups:
                is_placed = len(parents) > 1 and len(set(map(_parent, group))) == 1
                wanted = f"{name} in {_parent(group[0])}" if is_placed else name
                task = self._task(unused(wanted, self._taken), group, is_background)
                found |= dict.fromkeys(group, task)
        for place in places:
            if place in found:
                self.of[place] = found[place]
            elif isinstance(place, Gap) and not is_background and self._varies(place):
                name, count = unused(place.parent.task + OWN_TIME, self._taken), len(place.times)
                services = [place.parent.owner or "measured"] * count
                self.of[place] = MeasuredTask(
                    name, place.times, place.runs, services, [False] * count, is_own_time=True
                )

    def _varies(self, place: Site | Gap) -> bool:
        return self.matters(float(np.std(place.times)))

    def _is_steady_entry(self, site: Site) -> bool:
        return (
            site.parent is None
            and site.body is not None
            and not self._varies(site)
            and len({call.service for call in site.calls}) == 1
            and not any(fails_itself(call) or call.model or call.has_tokens for call in site.calls)
        )

    def _task(self, name: str, sites: list[Site], is_background: bool) -> MeasuredTask:
        task = MeasuredTask(name, is_own_time=sites[0].body is not None)
        for site in sites:
            task.calls += site.calls
            task.times += [0.0] * len(site.calls) if is_background else site.times
            task.failed += [
                call.failed
                and not (is_background or call in self._handled)
                and (site.body is None or fails_itself(call))
                for call in site.calls
            ]
        task.runs = [call.run for call in task.calls]
        task.services = [call.service for call in task.calls]
        return task


def _parent(site: Site) -> str:
    return site.parent.task if site.parent else ""


def _alike(sites: list[Site]) -> list[list[Site]]:
    """The sites of one operation, apart where their times differ or they prompt a model anew.

    One with several versions or regions stays whole, since it is deployed once.
    """
    is_model = any(call.model for site in sites for call in site.calls)
    if len(sites) == 1 or (not is_model and len({c.service for s in sites for c in s.calls}) > 1):
        return [sites]
    groups: list[tuple[list[Site], list[float]]] = []
    for site in sorted(sites, key=lambda site: -len(site.times)):
        for group, times in groups:
            is_same_prompt = not is_model or (
                _parent(group[0]) == _parent(site) and not _tokens_differ(group[0], site)
            )
            if is_same_prompt and not differ(times, site.times):
                group.append(site)
                times += site.times[:10_000]
                break
        else:
            groups.append(([site], site.times[:10_000]))
    order = {site: index for index, site in enumerate(sites)}
    return sorted(
        (group for group, _ in groups), key=lambda group: min(map(order.__getitem__, group))
    )


def _tokens_differ(one: Site, other: Site) -> bool:
    tokens = [[call.input_tokens or 0 for call in site.calls] for site in (one, other)]
    return differ(*tokens)
