"""Work whose ending depends on its services: on which calls fail, and on what happens first.

Such an *episode* gets a made-up *nominal* probability for each ending, so that the rest of the
reducer can treat it as any other activity, in loops, links and diagrams alike. The block of each
ending is *weighted* by its true chance over its nominal one. A path's true chance is then its
nominal chance times the weights on it, as in importance sampling. Once all the ways through some
work have been joined again, their weights average to 1, and that work is `Settled`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from wfqos.expressions.distributions.contests import FAILED, NORMAL, TIMED_OUT
from wfqos.expressions.traversal import bottom_up
from wfqos.reduction.blocks import Block, Call, Repeat
from wfqos.workflow.activities import Activity

__all__ = ["FAILED", "NORMAL", "TIMED_OUT"]

# Endings are numbered so that the larger one wins when they come at one moment. Throws lie between
# FAILED and EXIT. One bit of their numbers says that they carry a failure.
EXIT = 2**62
CARRIES = 2**19
UNCAUGHT = EXIT - CARRIES - 1

# Far enough from 0 and 1 that neither long chains nor several failures in a row underflow.
_NOMINAL_EARLY_END = 2**-6

Branch = Mapping[int, tuple[float, Block]]


def is_throw(ending: int) -> bool:
    return FAILED < ending < EXIT


def carrying(throw: int) -> int:
    return throw | CARRIES


def is_failure(ending: int) -> bool:
    """Whether it is a failure, a time-out, or a throw that carries either."""
    return ending in (FAILED, TIMED_OUT) or ending == carrying(ending)


class Episode(ABC):
    branches: tuple[Branch, ...]

    @property
    @abstractmethod
    def endings(self) -> Collection[int]:
        """The ways in which it may end, with some services."""


@dataclass(frozen=True, eq=False)
class Guarded(Episode):
    """A call whose failure is an ending."""

    branches = ()
    call: Call

    @property
    def endings(self) -> Collection[int]:
        return NORMAL, FAILED


@dataclass(frozen=True, eq=False)
class Group(Episode):
    """Its one branch, as it is."""

    branches: tuple[Branch, ...]

    @property
    def endings(self) -> Collection[int]:
        return self.branches[0].keys()


@dataclass(frozen=True, eq=False)
class Refilled(Group):
    """A `Pool` whose items can end early. Its one branch is the same work in waves."""

    item: Block
    count: int
    slots: int


@dataclass(frozen=True, eq=False)
class Deadline(Episode):
    """Its one branch, which times out after `limit` milliseconds."""

    branches: tuple[Branch, ...]
    limit: float
    source: Activity

    @property
    def endings(self) -> Collection[int]:
        return {*self.branches[0], TIMED_OUT}


@dataclass(frozen=True, eq=False)
class Contest(Episode):
    """Branches at once, until `need` have ended normally or no longer can, or one throws."""

    branches: tuple[Branch, ...]
    need: int

    @property
    def endings(self) -> Collection[int]:
        found = {ending for branch in self.branches for ending in branch}
        if sum(NORMAL in branch for branch in self.branches) < self.need:
            found.discard(NORMAL)
        losers = sum(FAILED in branch or TIMED_OUT in branch for branch in self.branches)
        return found if losers > len(self.branches) - self.need else found - {FAILED, TIMED_OUT}


class Share(NamedTuple):
    """A handler that `ending` leads to, its probability, and the endings that it has `taken`."""

    ending: int
    probability: float
    taken: frozenset[int]


@dataclass(frozen=True, eq=False)
class TopUp(Episode):
    """After a normal end of the `measured` work, makes up what handlers lack of their shares."""

    branches = ()
    measured: Group
    shares: tuple[Share, ...]

    @property
    def endings(self) -> Collection[int]:
        return NORMAL, *(share.ending for share in self.shares if share.probability)

    def chances(self, measured: Mapping[int, float]) -> dict[int, float]:
        """The chance of each ending, from those of the measured work."""
        normal = measured.get(NORMAL, 0.0)
        taken = [sum(measured.get(end, 0.0) for end in share.taken) for share in self.shares]
        lacking = {
            share.ending: max(share.probability * (normal + sum(taken)) - own, 0.0)
            for share, own in zip(self.shares, taken, strict=True)
            if share.probability
        }
        whole = max(normal, sum(lacking.values()))
        chances = {ending: own / whole if whole else 0.0 for ending, own in lacking.items()}
        rest = 1 - sum(chances.values())
        return {NORMAL: rest if rest > 1e-12 else 0.0} | chances


@dataclass(frozen=True, eq=False)
class Ended(Block):
    """The runs of an episode that have this ending."""

    parts = ()
    is_weighted = True
    episode: Episode
    ending: int
    nominal: float


@dataclass(frozen=True, eq=False)
class Settled(Block):
    """All the runs of some weighted work. To what surrounds it, it is as plain as a call."""

    parts = ()
    body: Block


class Lost(Block):
    """The moment at which a failure that nothing has taken fails the run."""

    parts = ()
    is_weighted = True


LOST = Lost()

Node = Block | Episode


def settled(block: Block) -> Block:
    return Settled(block) if block.is_weighted else block


def endings_of(episode: Episode) -> dict[int, tuple[float, Block]]:
    first, *others = sorted(episode.endings)
    if not others:
        return {first: (1.0, Settled(Ended(episode, first, 1.0)))}
    rare = _NOMINAL_EARLY_END / 2 ** (len(others) - 1).bit_length()
    nominal = {first: 1 - rare * len(others)} | dict.fromkeys(others, rare)
    return {ending: (p, Ended(episode, ending, p)) for ending, p in nominal.items()}


def inside(node: Node) -> tuple[Node, ...]:
    """What runs as a direct part of the node."""
    match node:
        case Ended():
            return (node.episode,)
        case Settled():
            return (node.body,)
        case Guarded():
            return (node.call,)
        case Episode():
            return tuple(block for branch in node.branches for _, block in branch.values())
    return node.parts


def inside_in_time(node: Node) -> tuple[Node, ...]:
    """The same, with passes that overlap laid out as they do."""
    return (node.in_waves,) if isinstance(node, Repeat) and node.in_waves else inside(node)


def nodes_in(roots: Iterable[Node], below: Callable[[Node], Iterable[Node]] = inside) -> list[Node]:
    """The roots and all that is below them, each after its own parts."""
    return bottom_up(roots, below)
