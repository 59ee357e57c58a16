"""Writes the blocks that were found as a workflow's activities."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from itertools import pairwise
from statistics import fmean
from typing import assert_never

from wfqos.figures import counted
from wfqos.mining.discovery.blocks import Block, Choice, Gap, Parallel, Repeat, Site, Steps
from wfqos.mining.discovery.counts import Passes, fitted_passes
from wfqos.mining.discovery.tasks import Tasks
from wfqos.workflow.activities import (
    Activity,
    Branch,
    Delay,
    Flow,
    Link,
    Loop,
    Retry,
    Sequence,
    Switch,
    Task,
)

# The most activities in a loop's body for it to be written once for each case of its count.
_LARGEST_COPIED_BODY = 60
_NO_TIME = 1e-6


class Writer:
    """Without `is_timed`, no time passes between the calls."""

    def __init__(self, tasks: Tasks, *, is_timed: bool = True) -> None:
        self._tasks, self._is_timed = tasks, is_timed

    def activity(self, block: Block) -> Activity:
        match block:
            case Gap():
                return self._own(block)
            case Site():
                if block.body is None:
                    return self._call(block)
                return sequence([self._own(block), self.activity(block.body)], block.calls[0].task)
            case Steps():
                return sequence([self.activity(part) for part in block.parts], block.name)
            case Parallel():
                return self._flow(block)
            case Choice():
                return self._switch(block)
            case Repeat():
                return self._loop(block)
        assert_never(block)

    def _own(self, place: Site | Gap) -> Activity:
        task = self._tasks.of.get(place)
        return Task(task.name) if task else self._delay(fmean(place.times))

    def _delay(self, time: float) -> Activity:
        return Delay(round(time, 6)) if time > _NO_TIME and self._is_timed else Sequence(())

    def _call(self, site: Site) -> Activity:
        name = self._tasks.of[site].name
        if not site.retries or not self._is_timed:
            return Task(name)
        attempts = max(map(len, site.retries))
        is_seen = any(chain[-1].failed and len(chain) == attempts for chain in site.retries)
        waits = [[b.start - a.end for a, b in pairwise(chain)] for chain in site.retries]
        note = f"'{name}' is taken to make {attempts} attempts at most: no call needed more"
        return Task(name, retry=_retry(attempts, waits), note=None if is_seen else note)

    def _flow(self, block: Parallel) -> Flow:
        branches = [self.activity(branch) for branch in block.branches]
        links = []
        for target, sources in enumerate(block.before):
            for source in sources:
                links.append(name := f"link {source + 1} to {target + 1}")
                one, other = branches[source], branches[target]
                branches[source] = replace(one, sources=(*one.sources, name))
                branches[target] = replace(other, targets=(*other.targets, name))
        return Flow(tuple(branches), tuple(map(Link, links)))

    def _switch(self, choice: Choice) -> Activity:
        counts = Counter(choice.taken)
        branches = []
        for number, (block, delay) in enumerate(zip(choice.branches, choice.delays, strict=True)):
            body = sequence([self._delay(delay), self.activity(block)])
            label = counted(counts[number], "time")
            branches.append(Branch(body, counts[number] / len(choice.taken), label))
        if choice.by_slowest:
            note = (
                "some parallel calls depend on each other, so they are modelled apart for each "
                "branch that can be the slowest, which is taken to be as often so with any service"
            )
            return Switch(tuple(branches), name="slowest branch", note=note)
        return Switch(tuple(branches), name=f"whether {_first_task(branches[0].body)}")

    def _loop(self, repeat: Repeat) -> Activity:
        body, counts = self.activity(repeat.body), repeat.counts
        name = f"{'repeat' if repeat.concurrency == 1 else 'fan out'} {_first_task(body)}"
        has_room = sum(1 for _ in body.walk()) <= _LARGEST_COPIED_BODY
        first: list[Activity] = []
        if pause := repeat.pause:
            # A pause comes between passes, so the first pass stands before the loop; unless the
            # pause is too short for that to show, and can be spread over all passes.
            if pause in self._tasks.of or (has_room and self._tasks.matters(fmean(pause.times))):
                first, body = [body], sequence([self._own(pause), body])
            else:
                body = sequence([body, self._delay(sum(pause.times) / sum(counts))])
        cases = fitted_passes(counts, may_repeat=repeat.concurrency == 1, has_room=has_room)
        template = Loop(body, concurrency=repeat.concurrency, name=name)
        loops = [_counted(template, case, max(counts), len(first)) for case in cases]
        if len(cases) > 1:
            branches = (Branch(loop, case.share) for loop, case in zip(loops, cases, strict=True))
            return sequence([*first, Switch(tuple(branches), name=f"count of {name}")])
        if not has_room and max(counts) - min(counts) > 1:
            note = f"'{name}' makes {min(counts)} to {max(counts)} passes; only their mean is exact"
            loops = [replace(loops[0], note=note)]
        return sequence([*first, *loops])


def sequence(steps: list[Activity], name: str | None = None) -> Activity:
    """Without sequences that have no name inside it, and with all its delays as one."""
    flat = [
        inner
        for step in steps
        for inner in (step.steps if isinstance(step, Sequence) and not step.name else [step])
    ]
    kept = [step for step in flat if not isinstance(step, Delay)]
    if len(kept) < len(flat):
        time = sum(step.duration or 0 for step in flat if isinstance(step, Delay))
        kept.insert(0, Delay(round(time, 6), name="outside the calls"))
    return kept[0] if len(kept) == 1 and not name else Sequence(tuple(kept), name=name)


def _counted(loop: Loop, case: Passes, most: int, done: int) -> Activity:
    """The loop that makes the passes which are left after those that are `done`."""
    if case.is_geometric:
        return replace(
            loop, repeat=1 - 1 / case.mean, tests_first=bool(done), max_passes=most - done
        )
    left = case.mean - done
    return Sequence(()) if left == 0 else loop.body if left == 1 else replace(loop, iterations=left)


def _retry(attempts: int, waits: list[list[float]]) -> Retry:
    """The waits grow as the second does on the first, and come to the total that was measured."""
    first = fmean(own[0] for own in waits)
    second = [own[1] for own in waits if own[1:]]
    backoff = round(fmean(second) / first, 2) if second and min(first, fmean(second)) > 0 else 1.0
    backoff = min(max(backoff, 1.0), 10.0) if attempts <= 20 else 1.0
    weight = sum(backoff**number for own in waits for number in range(len(own)))
    return Retry(attempts, round(max(sum(map(sum, waits)), 0) / weight, 6), backoff)


def _first_task(activity: Activity) -> str:
    names = [each.task for each in activity.walk() if isinstance(each, Task)]
    return next((name for name in names if "(own time)" not in name), names[0] if names else "")
