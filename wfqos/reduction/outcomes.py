"""Lists the outcomes of a duration or a total over the runs of a block, with symbolic values.

While they are few, this gives a formula that the general solvers can take exactly.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import combinations_with_replacement

from wfqos.expressions.builder import Builder, Weighted
from wfqos.expressions.nodes import Expression, bottom_up
from wfqos.expressions.passes import Passes
from wfqos.limits import MAX_OUTCOMES
from wfqos.reduction.blocks import Block, Choice, Parallel, Pool, Precedence, Repeat

Distribution = list[Weighted]

# Outcomes rarer than this are dropped, which is what makes a geometric loop finite.
_NEGLIGIBLE = 1e-14
# Up to here the mean of a maximum is written out, which the exact solvers take more easily.
_MOST_WRITTEN_OUT = 64
# In a pool the order of the outcomes matters, so there are many.
_MOST_SCHEDULES = 256


class TooManyOutcomesError(Exception):
    """The outcomes cannot be listed."""


def timed_parts(block: Block) -> tuple[Block, ...]:
    return (block.in_waves,) if isinstance(block, Repeat) and block.in_waves else block.parts


def longest_path(
    build: Builder, waits_for: Sequence[Sequence[int]], times: Sequence[Expression]
) -> Expression:
    ends: list[Expression] = []
    for time, earlier in zip(times, waits_for, strict=True):
        ends.append(build.total([build.max(ends[index] for index in earlier), time]))
    awaited = {index for earlier in waits_for for index in earlier}
    return build.max(end for index, end in enumerate(ends) if index not in awaited)


def _scheduled(build: Builder, slots: int, times: Sequence[Expression]) -> Expression:
    """Until all items have ended. `free` has the times at which slots are free, in rising order."""
    free = [build.zero] * slots
    for time in times:
        end, rest = build.total([free[0], time]), free[1:]
        free = [
            build.max([*rest[:slot][-1:], build.min([end, *rest[slot : slot + 1]])])
            for slot in range(slots)
        ]
    return free[-1]


class Outcomes:
    """`given(block)` has the distribution of each block that is not to be looked into.

    It must have one for calls and waits. Parallel work overlaps if the figure `is_time`. No list
    is longer than `most`, and all together combine at most `effort` values.
    """

    def __init__(
        self,
        build: Builder,
        given: Callable[[Block], Distribution | None],
        *,
        is_time: bool,
        most: int = MAX_OUTCOMES,
        effort: float = math.inf,
    ) -> None:
        self._build = build
        self._given = given
        self._is_time = is_time
        self._most = most
        self._effort = effort
        self._known: dict[Block, Distribution] = {}

    def of(self, root: Block) -> Distribution:
        for block in bottom_up([root], self._unknown_parts):
            if block not in self._known:
                self._known[block] = self._combined(block)
        return self._known[root]

    def mean(self, block: Block) -> Expression:
        """The mean time of parallel work, for which its branches need not be combined."""
        if isinstance(block, Parallel):
            draws = [self.of(part) for part in block.parts]
            count = math.prod(len(draw) ** min(block.copies, 8) for draw in draws)
            if count > _MOST_WRITTEN_OUT:
                return self._build.mean_max([(draw, block.copies) for draw in draws])
        return self._build.sum(self.of(block))

    def _parts(self, block: Block) -> tuple[Block, ...]:
        return timed_parts(block) if self._is_time else block.parts

    def _unknown_parts(self, block: Block) -> tuple[Block, ...]:
        if block not in self._known and (given := self._given(block)) is not None:
            self._known[block] = given
        return () if block in self._known else self._parts(block)

    def _combined(self, block: Block) -> Distribution:
        build = self._build
        parts = [self._known[part] for part in self._parts(block)]
        match block:
            case Choice():
                options = zip(block.weights, parts, strict=True)
                return self._few((share * p, value) for share, part in options for p, value in part)
            case Repeat() if not (self._is_time and block.in_waves):
                return self._repeated(parts[0], block.passes, build.sum)
            case Parallel():
                join = self._largest if self._is_time else build.sum
                if block.copies > 1:
                    parts = [self._repeated(part, Passes(block.copies), join) for part in parts]
                return self._joint(parts, build.max if self._is_time else build.total)
            case Pool() if len(item := self._known[block.item]) > 1:
                if block.count * math.log(len(item)) > math.log(_MOST_SCHEDULES):
                    raise TooManyOutcomesError
                return self._joint([item] * block.count, partial(_scheduled, build, block.slots))
            case Precedence() if self._is_time:
                return self._joint(parts, lambda times: longest_path(build, block.waits_for, times))
        return parts[0] if len(parts) == 1 else self._joint(parts, build.total)

    def _largest(self, counted: Iterable[Weighted]) -> Expression:
        return self._build.max(value for _, value in counted)

    def _few(self, outcomes: Iterable[Weighted]) -> Distribution:
        weights: dict[Expression, float] = {}
        for probability, value in outcomes:
            weights[value] = weights.get(value, 0.0) + probability
        merged = [(p, value) for value, p in weights.items() if p >= _NEGLIGIBLE]
        if len(merged) > self._most:
            raise TooManyOutcomesError
        return merged

    def _spend(self, outcomes: float, values: int) -> None:
        if outcomes > self._most or outcomes * values > max(self._effort, values):
            raise TooManyOutcomesError
        self._effort -= (outcomes - 1) * values

    def _joint(
        self, parts: list[Distribution], combine: Callable[[list[Expression]], Expression]
    ) -> Distribution:
        varying = [index for index, part in enumerate(parts) if len(part) > 1]
        rows = _all_rows([parts[index] for index in varying], self._most)
        self._spend(len(rows), len(parts))
        values = [part[0][1] for part in parts]
        outcomes = []
        for probability, row in rows:
            for index, pick in zip(varying, row, strict=True):
                values[index] = parts[index][pick][1]
            outcomes.append((probability, combine(values)))
        return self._few(outcomes)

    def _repeated(
        self, part: Distribution, passes: Passes, join: Callable[[list[Weighted]], Expression]
    ) -> Distribution:
        """Independent draws from one distribution, of which only the counts matter."""
        counts = _pass_counts(passes)
        draws = 1 if len(part) == 1 else max(counts)
        self._spend(_count_multisets(len(part), counts), 1 + draws // 8)
        return self._few(
            (share * p, join([(times, part[index][1]) for index, times in drawn.items()]))
            for count, share in counts.items()
            for p, drawn in _multisets(part, count)
        )


def _all_rows(parts: list[Distribution], most: int) -> list[tuple[float, list[int]]]:
    """Every pick of one outcome per part."""
    rows: list[tuple[float, list[int]]] = [(1.0, [])]
    for part in parts:
        grown = []
        for probability, row in rows:
            grown += [
                (probability * p, [*row, pick])
                for pick, (p, _) in enumerate(part)
                if probability * p >= _NEGLIGIBLE
            ]
            if len(grown) > most:
                raise TooManyOutcomesError
        rows = grown
    return rows


def _pass_counts(passes: Passes) -> dict[int, float]:
    """The probability of each number of passes."""
    again = passes.repeat
    longest = int(math.log(_NEGLIGIBLE) / math.log(again)) if again else 0
    if longest > MAX_OUTCOMES:
        raise TooManyOutcomesError
    counts: dict[int, float] = {}
    for base, share in ((passes.least, 1 - passes.extra), (passes.least + 1, passes.extra)):
        for more in range(longest + 1) if share else ():
            counts[base + more] = counts.get(base + more, 0.0) + share * (1 - again) * again**more
    return counts


def _count_multisets(outcomes: int, counts: Iterable[int]) -> float:
    total = 0.0
    for count in counts:
        ways = math.lgamma(count + outcomes) - math.lgamma(count + 1) - math.lgamma(outcomes)
        total += round(math.exp(min(ways, 30)))
    return total


def _multisets(part: Distribution, count: int) -> Iterable[tuple[float, Counter[int]]]:
    """How often each outcome comes up in `count` draws, with the multinomial probability."""
    if len(part) == 1:
        yield 1.0, Counter({0: count})
        return
    for picks in combinations_with_replacement(range(len(part)), count):
        drawn = Counter(picks)
        log = sum(n * math.log(part[pick][0]) - math.lgamma(n + 1) for pick, n in drawn.items())
        yield math.exp(log + math.lgamma(count + 1)), drawn
