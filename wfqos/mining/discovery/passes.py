"""Splits visits in which tasks repeat: into the passes of a loop, or the items of a fan-out."""

from __future__ import annotations

import heapq
import math
from collections import Counter
from itertools import pairwise

from wfqos.mining.discovery.branches import predecessors
from wfqos.mining.discovery.relations import NOISE
from wfqos.mining.discovery.visits import Log, Visit, extent, over_by

# Passes are unlike if a task is in this much more of the first ones, beyond chance.
_UNLIKE = 0.2
_ENOUGH_STEPS = 30


def bursts(visit: Visit) -> Log:
    """The visit, cut wherever no call is running."""
    found: Log = []
    busy_until = -math.inf
    for call in visit:
        if call.start >= busy_until:
            found.append([call])
        else:
            found[-1].append(call)
        busy_until = max(busy_until, over_by(call))
    return found


def lanes(visit: Visit) -> Log:
    """Chains of calls that ran side by side. A call joins the chain that ended last before it."""
    found: Log = []
    for call in visit:
        if free := [lane for lane in found if over_by(lane[-1]) <= call.start]:
            max(free, key=lambda lane: lane[-1].end).append(call)
        else:
            found.append([call])
    return found


def loop_passes(split: list[Log]) -> list[Log] | None:
    """Each visit's bursts joined into passes, if some visit has several.

    A pass is over where a task that ends visits is followed by those that start them.
    """
    openers = Counter([task for visit in split for task in {call.task for call in visit[0]}])
    always = {task for task, count in openers.items() if count >= (1 - NOISE) * len(split)}
    starters = {visit[0][0].task for visit in split}
    enders = {_last_task(visit[-1]) for visit in split}
    found = []
    for visit in split:
        passes = [list(visit[0])]
        for before, burst in pairwise(visit):
            starts = burst[0].task in starters and always <= {call.task for call in burst}
            if starts and _last_task(before) in enders:
                passes.append(list(burst))
            else:
                passes[-1] += burst
        found.append(passes)
    return found if any(passes[1:] for passes in found) else None


def with_inner_loops(found: list[Log]) -> list[Log]:
    """Passes of a kind that tends to follow itself are a loop of their own, inside one pass."""
    kinds = [[frozenset([call.task for call in each]) for each in passes] for passes in found]
    steps = Counter([pair for own in kinds for pair in pairwise(own)])
    before = Counter([kind for own in kinds for kind in own[:-1]])
    after = Counter([kind for own in kinds for kind in own[1:]])
    sticky = set()
    for kind, count in before.items():
        if min(count, others := steps.total() - count) >= _ENOUGH_STEPS:
            again = steps[kind, kind]
            error = math.sqrt(0.25 / count + 0.25 / others)
            if again / count - (after[kind] - again) / others > _UNLIKE + 2 * error:
                sticky.add(kind)
    if not sticky:
        return found
    joined: list[Log] = []
    for passes, own in zip(found, kinds, strict=True):
        joined.append([list(passes[0])])
        for each, (last, kind) in zip(passes[1:], pairwise(own), strict=True):
            if kind == last and kind in sticky:
                joined[-1][-1] += each
            else:
                joined[-1].append(list(each))
    return joined


def fan_out_items(log: Log) -> list[Log] | None:
    """Each visit as chains of calls that ran side by side, if some visit has several."""
    earlier = [predecessors(visit, 16) for visit in log]
    pairs = zip(log, earlier, strict=True)
    starters = {c.task for visit, own in pairs for c, b in zip(visit, own, strict=True) if not b}
    found = []
    for visit, own in zip(log, earlier, strict=True):
        items: Log = []
        item_of: Log = []
        for call, before in zip(visit, own, strict=True):
            if call.task in starters:
                items.append(item := [])
            else:
                options = [item_of[index] for index in before]
                fresh = (o for o in options if all(c.task != call.task for c in o[-8:]))
                item = next(fresh, options[0])
            item.append(call)
            item_of.append(item)
        found.append(items)
    return found if any(len(items) > 1 for items in found) else None


def pool(split: list[Log]) -> tuple[int, list[float]]:
    """How many items ran at once (0 for all), and how long each waited though a slot was free."""
    peaks = [_peak(items) for items in split]
    slots = max(peaks)
    if sum(len(items) > slots for items in split) <= NOISE * len(split):
        slots = 0
    waits = []
    for items in split:
        free = [items[0][0].start] * min(slots or len(items), len(items))
        for item in items:
            since = heapq.heapreplace(free, item[0].start + extent(item)) if slots else free[0]
            waits.append(item[0].start - since)
    return slots, waits


def _peak(items: Log) -> int:
    running: list[float] = []
    peak = 1
    for item in items:
        while running and running[0] <= item[0].start:
            heapq.heappop(running)
        heapq.heappush(running, max(map(over_by, item)))
        peak = max(peak, len(running))
    return peak


def _last_task(burst: Visit) -> str:
    return burst[0].task if len(burst) == 1 else max(reversed(burst), key=lambda c: c.end).task


def are_alike(found: list[Log]) -> bool:
    """Whether first passes are like later ones, and account for the calls that repeat."""
    first, later = [passes[0] for passes in found], [p for passes in found for p in passes[1:]]
    # Loops that run side by side now and then all pause at once, by chance.
    if 20 * len(later) < sum(len({call.task for call in each}) < len(each) for each in first):
        return False
    shares = []
    for passes in (first, later):
        counts = Counter([task for each in passes for task in {call.task for call in each}])
        shares.append({task: count / len(passes) for task, count in counts.items()})
    for task in shares[0].keys() | shares[1].keys():
        one, other = (share.get(task, 0.0) for share in shares)
        error = math.sqrt(one * (1 - one) / len(first) + other * (1 - other) / len(later))
        if len(later) < 10 < len(first):  # So few passes show nothing of their own spread.
            error = max(error, math.sqrt(one * (1 - one) / len(later)))
        if abs(one - other) > _UNLIKE + 3 * error:
            return False
    return True
