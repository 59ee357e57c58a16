"""What a run does, once jumps and links are resolved: the step between graph and expression.

Blocks are the same for all attributes. A block that stands in two places is run twice, with
independent outcomes. Where the services decide how work ends, see `episodes`.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from wfqos.expressions.passes import Passes
from wfqos.workflow.activities import Retry


class Block:
    """One that `is_weighted` stands for runs whose true chance depends on the services."""

    parts: tuple[Block, ...]
    is_weighted = False

    def __post_init__(self) -> None:
        for part in self.parts:
            if part.is_weighted:
                object.__setattr__(self, "is_weighted", True)
                break

    @property
    def times(self) -> float:
        """How often it runs each part, on average. A choice has weights instead."""
        return 1.0


@dataclass(frozen=True, eq=False)
class Call(Block):
    parts = ()
    task: str
    site: int
    retry: Retry | None


@dataclass(frozen=True, eq=False)
class Wait(Block):
    parts = ()
    duration: float


@dataclass(frozen=True, eq=False)
class Series(Block):
    parts: tuple[Block, ...]


@dataclass(frozen=True, eq=False)
class Parallel(Block):
    """`copies` of each part, all at once. With `by_outcome`, even mode `average` mixes last."""

    parts: tuple[Block, ...]
    copies: int = 1
    by_outcome: bool = False

    @property
    def times(self) -> float:
        return self.copies


@dataclass(frozen=True, eq=False)
class Precedence(Block):
    """Part i starts when the earlier parts `waits_for[i]` have ended."""

    parts: tuple[Block, ...]
    waits_for: tuple[tuple[int, ...], ...]


@dataclass(frozen=True, eq=False)
class Choice(Block):
    """One of the parts. Each can happen, even if its weight has been rounded to 0."""

    parts: tuple[Block, ...]
    weights: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Repeat(Block):
    """Passes through the one part.

    An `exact` one has its true chance of success in mode `average` too. `in_waves` is the same
    work with the passes overlapping, and takes its place where only time counts.
    """

    parts: tuple[Block, ...]
    passes: Passes
    exact: bool = False
    in_waves: Block | None = None

    @property
    def times(self) -> float:
        return self.passes.mean


@dataclass(frozen=True, eq=False)
class Pool(Block):
    """The time of `count` runs of `item` in so many `slots`, if a free slot takes the next.

    Its one part is the same work in waves, which takes as long if all runs are equally long.
    """

    parts: tuple[Block, ...]
    item: Block
    count: int
    slots: int


@dataclass(frozen=True, eq=False)
class Averaged(Block):
    """Its one part, which mode `average` takes at its mean whatever surrounds it."""

    parts: tuple[Block, ...]


NOTHING = Series(())


def series(parts: Iterable[Block]) -> Block:
    work = tuple(part for part in parts if part is not NOTHING)
    return Series(work) if len(work) > 1 else work[0] if work else NOTHING


def parallel(parts: Iterable[Block], *, by_outcome: bool = False) -> Block:
    work = tuple(part for part in parts if part is not NOTHING)
    return Parallel(work, by_outcome=by_outcome) if len(work) > 1 else series(work)


def choice(options: Sequence[tuple[float, Block]]) -> Block:
    """One of the options, whose weights are scaled to sum to 1."""
    weights: dict[Block, float] = {}
    for weight, part in options:
        weights[part] = weights.get(part, 0.0) + weight
    if len(weights) == 1:
        return options[0][1]
    total = sum(weights.values())
    scale = 1.0 if abs(total - 1) < 1e-14 else total
    shares = [weight / scale if scale else 1 / len(weights) for weight in weights.values()]
    return Choice(tuple(weights), tuple(shares))


def repeat(part: Block, passes: Passes, *, exact: bool = False) -> Block:
    if part is NOTHING or not passes.mean:
        return NOTHING
    return part if passes == Passes(1) else Repeat((part,), passes, exact)


def averaged(part: Block) -> Block:
    return part if part is NOTHING or isinstance(part, Call | Wait) else Averaged((part,))
