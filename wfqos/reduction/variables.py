"""Turns blocks into a random variable: the time, or a total, of one run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from operator import or_

from wfqos.expressions.builder import Builder
from wfqos.expressions.nodes import Expression, bottom_up
from wfqos.expressions.passes import Passes
from wfqos.expressions.variables import (
    InTurn,
    LongestPath,
    OneOf,
    Pooled,
    Repeated,
    Slowest,
    is_random,
)
from wfqos.limits import deep_stack
from wfqos.reduction.blocks import Block, Call, Choice, Parallel, Pool, Precedence, Repeat, Wait
from wfqos.reduction.episodes import Settled
from wfqos.reduction.outcomes import longest_path, timed_parts

# Longer sums are referred to, not copied, which keeps the work linear in the workflow's size.
_MOST_COPIED = 32

Outcomes = list[tuple[float, Expression]]


class Variables:
    """`basic` has the variable of a call or a wait. Parallel work overlaps if this `is_time`.

    A block in which nothing is left to chance gets a plain expression. Links that are not
    series-parallel are sampled, unless their outcomes can be `listed`.
    """

    def __init__(
        self,
        build: Builder,
        basic: Callable[[Call | Wait | Settled], Expression],
        listed: Callable[[Block], Outcomes | None],
        *,
        is_time: bool,
    ) -> None:
        self._build = build
        self._basic = basic
        self._listed = listed
        self._is_time = is_time
        self._known: dict[Block, Expression] = {}

    @deep_stack()
    def of(self, root: Block) -> Expression:
        for block in bottom_up([root], lambda b: () if b in self._known else self._parts(b)):
            if block not in self._known:
                self._known[block] = self._made(block)
        return self._known[root]

    def _parts(self, block: Block) -> tuple[Block, ...]:
        return timed_parts(block) if self._is_time else block.parts

    def _made(self, block: Block) -> Expression:
        parts = [self._known[part] for part in self._parts(block)]
        match block:
            case Call() | Wait() | Settled():
                return self._basic(block)
            case Choice():
                return self._one_of(list(zip(block.weights, parts, strict=True)))
            case Repeat() if not (self._is_time and block.in_waves):
                return self._repeated(parts[0], block.passes)
            case Parallel() if self._is_time:
                return self._slowest(parts, block.copies)
            case Parallel():
                return self._repeated(self._in_turn(parts), Passes(block.copies))
            case Pool() if is_random(item := self._known[block.item]):
                outcomes = self._listed(block)
                return (
                    self._one_of(outcomes)
                    if outcomes
                    else Pooled((item,), block.count, block.slots)
                )
            case Precedence() if self._is_time:
                return self._linked(block, parts)
        return self._in_turn(parts)

    def _in_turn(self, parts: Sequence[Expression]) -> Expression:
        flat = [term for part in parts for term in _terms(part)]
        fixed = self._build.total(part for part in flat if not is_random(part))
        children = [*filter(is_random, flat), *([] if fixed is self._build.zero else [fixed])]
        return InTurn(tuple(children)) if children[1:] else children[0] if children else fixed

    def _slowest(self, parts: Sequence[Expression], copies: int = 1) -> Expression:
        fixed = self._build.max(part for part in parts if not is_random(part))
        children = [*filter(is_random, parts), *([] if fixed is self._build.zero else [fixed])]
        if not any(map(is_random, children)):
            return fixed
        return Slowest(tuple(children), copies) if children[1:] or copies > 1 else children[0]

    def _one_of(self, options: Outcomes) -> Expression:
        weights: dict[Expression, float] = {}
        for weight, part in options:
            if weight:
                weights[part] = weights.get(part, 0.0) + weight
        if len(weights) == 1:
            return next(iter(weights))
        return OneOf(tuple(weights), tuple(weights.values()))

    def _repeated(self, part: Expression, passes: Passes) -> Expression:
        if part is self._build.zero or passes == Passes(1):
            return part
        if passes.is_fixed and not is_random(part):
            return self._build.sum([(passes.least, part)])
        return Repeated((part,), passes)

    def _linked(self, block: Precedence, parts: list[Expression]) -> Expression:
        if not any(map(is_random, parts)):
            return longest_path(self._build, block.waits_for, parts)
        # Bit j of before[i] says that part j ends before part i starts.
        before: list[int] = []
        for awaited in block.waits_for:
            before.append(reduce(or_, (before[j] | 1 << j for j in awaited), 0))
        tangles: list[LongestPath] = []
        work = [index for index, part in enumerate(parts) if part is not self._build.zero]
        variable = self._decomposed(work, parts, before, tangles)
        outcomes = self._listed(block) if tangles else None
        return self._one_of(outcomes) if outcomes else variable

    def _decomposed(
        self,
        work: list[int],
        parts: list[Expression],
        before: list[int],
        tangles: list[LongestPath],
    ) -> Expression:
        """Splits the work into stages and independent groups, as far as it is series-parallel."""
        if len(work) == 1:
            return parts[work[0]]
        for split, join in ((_stages, self._in_turn), (_groups, self._slowest)):
            if len(pieces := split(work, before)) > 1:
                return join([self._decomposed(piece, parts, before, tangles) for piece in pieces])
        waits_for = _direct_waits(work, before)
        own = [parts[index] for index in work]
        if not any(map(is_random, own)):
            return longest_path(self._build, waits_for, own)
        tangles.append(LongestPath(tuple(own), waits_for))
        return tangles[-1]


def _terms(part: Expression) -> Sequence[Expression]:
    is_small_sum = isinstance(part, InTurn) and len(part.children) <= _MOST_COPIED
    return part.children if is_small_sum else [part]


def _stages(work: list[int], before: list[int]) -> list[list[int]]:
    """Cuts wherever all that follows waits for all that precedes."""
    common = [-1] * (len(work) + 1)
    for position in reversed(range(len(work))):
        common[position] = common[position + 1] & before[work[position]]
    stages: list[list[int]] = []
    done = 0
    for position, index in enumerate(work):
        if not done & ~common[position]:
            stages.append([])
        stages[-1].append(index)
        done |= 1 << index
    return stages


def _groups(work: list[int], before: list[int]) -> list[list[int]]:
    """The sets of parts of which none waits for a part of another set."""
    masks: list[int] = []
    for index in work:
        met = [mask for mask in masks if mask & before[index]]
        masks = [mask for mask in masks if not mask & before[index]]
        masks.append(reduce(or_, met, 1 << index))
    return [[index for index in work if mask >> index & 1] for mask in masks]


def _direct_waits(work: list[int], before: list[int]) -> tuple[tuple[int, ...], ...]:
    """For each part, the positions in `work` of those that it waits for through no other."""
    position = {index: at for at, index in enumerate(work)}
    inside = sum(1 << index for index in work)
    waits = []
    for index in work:
        left, direct = before[index] & inside, []
        while left:
            last = left.bit_length() - 1
            direct.append(position[last])
            left &= ~(before[last] | 1 << last)
        waits.append(tuple(reversed(direct)))
    return tuple(waits)
