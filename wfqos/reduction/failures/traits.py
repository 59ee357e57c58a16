"""What can be told of weighted work without a binding."""

from __future__ import annotations

import math
from collections.abc import Callable

from wfqos.expressions.distributions.distribution import NEGLIGIBLE
from wfqos.expressions.variables import SAMPLED_LINKS, SAMPLED_POOL
from wfqos.reduction.blocks import Block, Call, Choice, Parallel, Pool, Precedence, Repeat, Wait
from wfqos.reduction.episodes import (
    NORMAL,
    Contest,
    Deadline,
    Ended,
    Episode,
    Group,
    Node,
    Refilled,
    TopUp,
    inside,
    inside_in_time,
    nodes_in,
)
from wfqos.reduction.guards import waits_of

CANCELLED_TOTAL = "in which work that can be cancelled counts either in full or only as it starts"


class Timing:
    """What the catalogue tells of the time of each task. This one stands for no catalogue."""

    clock: str | None = "response_time"

    def varies(self, task: str, attribute: str) -> bool:
        """Whether the calls of any of the task's services differ from each other."""
        return False

    def longest(self, task: str, attribute: str) -> float:
        """The most that one attempt takes, with any service."""
        return math.inf


def calls_of(root: Node) -> list[Call]:
    """The calls whose services bear on it."""
    nodes = nodes_in([root], lambda n: (n.measured,) if isinstance(n, TopUp) else inside(n))
    return [node for node in nodes if isinstance(node, Call)]


def varies(root: Block, has_spread: Callable[[str], bool]) -> bool:
    """Whether the time of a block may differ from run to run."""

    def ended_parts(node: Node) -> tuple[Node, ...]:
        if isinstance(node, Ended) and node.episode.branches:
            return tuple(own[node.ending][1] for own in node.episode.branches if node.ending in own)
        return inside(node)

    def is_open(node: Node) -> bool:
        match node:
            case Call():
                return bool(node.retry) or has_spread(node.task)
            case Repeat():
                return not node.passes.is_fixed
            case Ended(episode=Contest() as contest):
                return node.ending != NORMAL or contest.need < len(contest.branches)
            case Ended(episode=Deadline() as deadline):
                return node.ending != NORMAL and node.ending in deadline.branches[0]
        return isinstance(node, Choice)

    return any(map(is_open, nodes_in([root], ended_parts)))


def sampled_part(root: Node, has_spread: Callable[[str], bool]) -> str | None:
    """Why the times in it can only be estimated, if that is so."""
    for node in nodes_in([root], inside_in_time):
        if isinstance(node, Pool | Refilled) and varies(node.item, has_spread):
            return SAMPLED_POOL
        if isinstance(node, Precedence) and varies(node, has_spread):
            return SAMPLED_LINKS
    return None


def has_many_times(root: Node, has_spread: Callable[[str], bool]) -> bool:
    """Whether there is no end to the times that it can take."""
    return any(
        has_spread(node.task) if isinstance(node, Call) else node.passes.repeat
        for node in nodes_in([root])
        if isinstance(node, Call | Repeat)
    )


def starts_at_once(root: Node) -> bool:
    """Whether it makes all its calls at its very start, so that none can be cancelled."""
    has_calls: dict[Node, bool] = {}
    for node in nodes_in([root]):
        calling = [has_calls[part] for part in inside(node)]
        has_calls[node] = isinstance(node, Call) or any(calling)
        is_in_turn = not isinstance(node, Episode | Choice | Parallel)
        if (isinstance(node, Call) and node.retry) or (is_in_turn and any(calling[1:])):
            return False
        if isinstance(node, Repeat) and any(calling):
            layout = node.in_waves
            if not (isinstance(layout, Parallel) and layout.parts == node.parts):
                return False
    return True


def longest(root: Node, attempt: Callable[[str], float]) -> float:
    """A time that no run outlasts, but for a negligible share, if no `attempt` is longer."""
    times: dict[Node, float] = {}
    weights: dict[Node, float] = {}
    for node in nodes_in([root], inside_in_time):
        parts = [times[part] for part in inside_in_time(node)]
        weights[node] = _highest_weight(node, weights)
        match node:
            case Call():
                times[node] = sum(wait + attempt(node.task) for wait in waits_of(node.retry))
            case Wait():
                times[node] = node.duration
            case Deadline():
                times[node] = min(max(parts), node.limit)
            case Repeat(in_waves=None) if parts[0]:
                again = node.passes.repeat * weights[node.parts[0]]
                more = math.log(NEGLIGIBLE, again) if 0 < again < 1 else math.inf if again else 0
                times[node] = (node.passes.least + bool(node.passes.extra) + more) * parts[0]
            case Choice() | Parallel() | Episode():
                times[node] = max(parts, default=0.0)
            case _:
                times[node] = sum(parts)
    return times[root]


def _highest_weight(node: Node, weights: dict[Node, float]) -> float:
    if isinstance(node, Episode) or not node.is_weighted:
        return 1.0
    match node:
        case Ended(episode=Group(branches=(branch,))):
            probability, block = branch[node.ending]
            return min(probability * weights[block], 1.0) / node.nominal
        case Ended():
            return 1 / node.nominal
        case Choice():
            return sum(w * weights[part] for w, part in zip(node.weights, node.parts, strict=True))
        case Repeat():
            rest = 1 - node.passes.repeat * weights[node.parts[0]]
            is_bounded = rest > 0 and not node.passes.least
            return (1 - node.passes.repeat) / rest if is_bounded else math.inf
    return math.prod(weights[part] for part in node.parts)
