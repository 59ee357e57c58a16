"""Finds the blocks that a log of calls is made of, from the outside in."""

from __future__ import annotations

from collections.abc import Callable, Collection, Hashable, Sequence
from enum import Enum, auto
from itertools import pairwise

import numpy as np

from wfqos.arrays import Floats
from wfqos.errors import InputError, Place
from wfqos.mining.discovery.blocks import (
    Block,
    Choice,
    Gap,
    Parallel,
    Repeat,
    Site,
    Steps,
    fails_itself,
)
from wfqos.mining.discovery.branches import branch_times, components
from wfqos.mining.discovery.gaps import settled
from wfqos.mining.discovery.passes import (
    are_alike,
    bursts,
    fan_out_items,
    lanes,
    loop_passes,
    pool,
    with_inner_loops,
)
from wfqos.mining.discovery.relations import NOISE, Relations
from wfqos.mining.discovery.retries import Attempts, with_retries_joined
from wfqos.mining.discovery.statistics import differ, slowest_is_dependent, without_negatives
from wfqos.mining.discovery.visits import (
    Log,
    Part,
    extent,
    extents,
    part_numbers,
    projections,
    singly,
)
from wfqos.mining.traces import Call

MAX_OPERATIONS = 1000
MAX_NESTING = 30
# Writing a log out case by case is exact, but must end before it only repeats the data.
_MOST_UNROLLED, _MOST_SITES = 12, 1500

# A block, and for each visit the time between its calls that the block does not hold.
Mined = tuple[Block, Floats]


class Detail(Enum):
    """How far a log is taken apart into cases, to keep what depends on each other together."""

    PLAIN = auto()
    # Parallel branches whose times are dependent get a case for each that can be the slowest.
    BY_SLOWEST = auto()
    # Each visit is a case, and each call a place of its own.
    LITERAL = auto()


class Miner:
    """Calls of the `minor` tasks count as time outside the calls.

    `misfits` has the runs whose calls overlap against the model.
    """

    def __init__(self, minor: Collection[str] = (), detail: Detail = Detail.PLAIN) -> None:
        self._minor, self.detail = minor, detail
        self._parents: list[Call] = []
        self._unrolled = self._sites = 0
        self.misfits: set[int] = set()
        self.handled: set[Call] = set()
        self.retried: set[Call] = set()
        self.has_dependent_branches = self.is_cut_off = self.drops_waits = False

    def operation(self, calls: list[Call]) -> Mined:
        """One place that calls an operation, with all that the operation does."""
        self._sites += 1
        parent = self._parents[-1] if self._parents else None
        whole = calls
        if retried := [call.attempts for call in calls if isinstance(call, Attempts)]:
            calls = [a for c in calls for a in (c.attempts if isinstance(c, Attempts) else [c])]
        times = np.array([call.end - call.start for call in calls])
        log = [call.children for call in calls]
        if self._minor:
            log = [[call for call in visit if call.task not in self._minor] for visit in log]
        self.is_cut_off |= len(self._parents) >= MAX_NESTING and any(log)
        if not any(log) or len(self._parents) >= MAX_NESTING:
            return Site(calls, times.tolist(), parent, None, retried), np.zeros(len(whole))
        body, gaps = self.inside(calls[0], log)
        own = times - extents(log) + gaps
        if parent and all(
            call.local and not call.model and not fails_itself(call) for call in calls
        ):
            return Steps([body], calls[0].task), own
        return Site(calls, settled(body, own), parent, body), np.zeros(len(calls))

    def inside(self, parent: Call, log: Log) -> Mined:
        self._parents.append(parent)
        unrolled, self._unrolled = self._unrolled, 0
        mined = self._mine(with_retries_joined(log, self.handled, self.retried))
        self._unrolled = unrolled
        self._parents.pop()
        return mined

    def _mine(self, log: Log) -> Mined:
        if not all(log):
            return self._choice(log, [bool(visit) for visit in log])
        if max(map(len, log)) == 1 and len({visit[0].task for visit in log}) == 1:
            return self.operation([visit[0] for visit in log])
        if self.detail is Detail.LITERAL:
            return self._literal(log)
        relations = Relations(log)
        if len(relations.tasks) == 1:
            return self._repeated(log)
        if len(relations.tasks) > MAX_OPERATIONS:
            cause = f"'{self._parents[-1].task}' calls over {MAX_OPERATIONS:,} different operations"
            cure = "Take the ids out of the spans' names."
            raise InputError(cause, Place(detail="traces"), cure)
        if (parts := relations.exclusive())[1:]:
            return self._choice(log, part_numbers(log, parts))
        if (parts := relations.in_sequence())[1:]:
            return self._cut(log, relations, parts, self._sequence, is_ordered=True)
        alone = [frozenset([task]) for task in relations.tasks]
        if relations.take_turns():
            return self._cut(log, relations, alone, self._sequence)
        split = [bursts(visit) for visit in log]
        passes = loop_passes(split)
        if passes and are_alike(passes):
            return self._loop(with_inner_loops(passes))
        if relations.overlap() and (mined := self._overlapping(log, relations, bool(passes))):
            return mined
        if all(len(visit) == 1 for visit in split):
            self.drops_waits = True
            return self._parallel(log, projections(log, alone))
        return self._unroll(log, split) or self._loop(with_inner_loops(passes or split))

    def _overlapping(self, log: Log, relations: Relations, may_be_loop: bool) -> Mined | None:
        if (parts := relations.in_parallel())[1:]:
            return self._cut(log, relations, parts, self._parallel)
        if graph := relations.task_graph():
            parts = [frozenset([task]) for task in graph]
            if not relations.dependent(parts).any():
                before = [[list(graph).index(task) for task in own] for own in graph.values()]
                return self._parallel(log, projections(log, parts), before)
        if not may_be_loop and (parts := relations.in_parallel(is_strict=False))[1:]:
            self.drops_waits = True
            return self._cut(log, relations, parts, self._parallel)
        items = fan_out_items(log) if relations.fans_out() else None
        return self._fan_out(items) if items else None

    def _cut(
        self,
        log: Log,
        relations: Relations,
        parts: list[Part],
        join: Callable[[Log, list[Log]], Mined],
        *,
        is_ordered: bool = False,
    ) -> Mined:
        """Optional parts that come and go together are one block, as the model draws each alone."""
        dependent = relations.dependent(parts)
        linked = dependent
        if is_ordered:
            optional = [relations.is_optional(part) for part in parts]
            linked = np.zeros_like(dependent)
            for first, last in np.argwhere(np.triu(dependent)).tolist():
                linked[first, first : last + 1] |= all(optional[first:last])
        groups = [frozenset().union(*[parts[i] for i in group]) for group in components(linked)]
        if groups[1:]:
            return join(log, projections(log, groups))
        if self._sites > _MOST_SITES:
            return join(log, projections(log, parts))
        return self._choice(log, [bool(own) for own in projections(log, parts)[0]])

    def _repeated(self, log: Log) -> Mined:
        """Several calls of one task."""
        split = [bursts(visit) for visit in log]
        calls = sum(map(len, log))
        overlap = calls - sum(map(len, split)) > NOISE * calls
        if overlap and sum(len(visit) > 1 for visit in split) > 0.3 * len(log):
            sizes = {len(burst) for visit in split for burst in visit}
            if min(sizes) > 1 and max(sizes) <= 1 + 2 * pool(singly(log))[0]:
                return self._loop(split)
        if len(set(map(len, log))) == 1 and len(log[0]) <= _MOST_UNROLLED and len(log) > 4:
            places = [[[call] for call in place] for place in zip(*log, strict=True)]
            if any(differ(extents(a), extents(b)) for a, b in pairwise(places)):
                if not overlap:
                    return self._sequence(log, places)
                if all(len(visit) == 1 for visit in split) and not pool(singly(log))[0]:
                    return self._parallel(log, places)
        return self._fan_out(singly(log)) if overlap else self._loop(singly(log))

    def _literal(self, log: Log) -> Mined:
        if log[1:]:
            return self._choice(log, range(len(log)))
        if (steps := bursts(log[0]))[1:]:
            return self._sequence(log, [[step] for step in steps])
        return self._parallel(log, [[lane] for lane in lanes(log[0])])

    def _unroll(self, log: Log, split: list[Log]) -> Mined | None:
        """Takes the first step off, as in `plan, act, plan, act, plan`."""
        openers = [frozenset([call.task for call in visit[0]]) for visit in split]
        kinds = set(openers)
        # Where visits start in several ways and go on at length, a loop says it better.
        is_open = len(kinds) > 3 or (len(kinds) > 1 and len(set(map(len, split))) > 3)
        if is_open or self._unrolled >= _MOST_UNROLLED or self._sites > _MOST_SITES:
            return None
        self._unrolled += len(kinds) ** 2
        if len(kinds) > 1:
            mined = self._choice(log, openers)
        else:
            rests = [visit[len(own[0]) :] for visit, own in zip(log, split, strict=True)]
            mined = self._sequence(log, [[own[0] for own in split], rests])
        self._unrolled -= len(kinds) ** 2
        return mined

    def _sequence(self, log: Log, parts: list[Log]) -> Mined:
        between = extents(log) - sum(map(extents, parts))
        self._note_misfits(log, between)
        blocks, gaps = zip(*map(self._mine, parts), strict=True)
        return Steps(list(blocks)), between + sum(gaps)

    def _parallel(self, log: Log, parts: list[Log], before: Sequence[list[int]] = ()) -> Mined:
        waits, ends = branch_times(log, parts, before)

        def branches(rows: Sequence[int]) -> Parallel:
            runs = [log[row][0].run for row in rows]
            own = (
                ([part[row] for row in rows], wait[rows])
                for part, wait in zip(parts, waits, strict=True)
            )
            return Parallel([self._closed(visits, wait, runs) for visits, wait in own], before)

        if len(log) > 4 and not before and slowest_is_dependent(ends):
            self.has_dependent_branches = True
            _, slowest = np.unique(ends.argmax(0), return_inverse=True)
            if self.detail is Detail.BY_SLOWEST and self._sites < _MOST_SITES and slowest.any():
                cases = [np.flatnonzero(slowest == n).tolist() for n in range(slowest.max() + 1)]
                blocks: list[Block] = [branches(rows) for rows in cases]
                choice = Choice(blocks, slowest.tolist(), [0.0] * len(cases), by_slowest=True)
                return choice, np.zeros(len(log))
        return branches(list(range(len(log)))), np.zeros(len(log))

    def _choice(self, log: Log, keys: Sequence[Hashable]) -> Mined:
        cases: dict[Hashable, Log] = {}
        for key, visit in zip(keys, log, strict=True):
            cases.setdefault(key, []).append(visit)
        order = sorted(cases, key=lambda key: (not cases[key][0], -len(cases[key])))
        numbers = {key: number for number, key in enumerate(order)}
        blocks = [self._closed(cases[key]) if cases[key][0] else Steps([]) for key in order]
        choice = Choice(blocks, [numbers[key] for key in keys], [0.0] * len(blocks))
        return choice, np.zeros(len(log))

    def _loop(self, split: list[Log]) -> Mined:
        pairs = [pair for passes in split for pair in pairwise(passes)]
        pauses = np.array([after[0].start - one[0].start - extent(one) for one, after in pairs])
        self._note_misfits([after for _, after in pairs], pauses)
        pause = Gap(self._parents[-1], without_negatives(pauses), [one[0].run for one, _ in pairs])
        body = self._closed([each for passes in split for each in passes])
        return Repeat(body, list(map(len, split)), 1, pause), np.zeros(len(split))

    def _fan_out(self, split: list[Log]) -> Mined:
        slots, waits = pool(split)
        if slots == 1:
            return self._loop(split)
        body = self._closed([item for items in split for item in items], np.array(waits))
        return Repeat(body, list(map(len, split)), slots), np.zeros(len(split))

    def _closed(
        self, log: Log, waits: Floats | None = None, runs: list[int] | None = None
    ) -> Block:
        """A block that holds all the time between its calls, and the `waits` before them."""
        block, gaps = self._mine(log) if any(log) else (Steps([]), np.zeros(len(log)))
        gaps = gaps if waits is None else gaps + waits
        if not gaps.any():
            return block
        runs = runs or [visit[0].run for visit in log]
        return Steps([Gap(self._parents[-1], settled(block, gaps), runs), block])

    def _note_misfits(self, log: Log, gaps: Floats) -> None:
        for row in np.flatnonzero(gaps < -0.01).tolist():
            if -gaps[row] > 0.02 * extent(log[row]):
                self.misfits.add(log[row][0].run)
