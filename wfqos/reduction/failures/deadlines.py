"""What it takes for any run to beat a time-out."""

from __future__ import annotations

from typing import NamedTuple

from wfqos.expressions.builder import Builder
from wfqos.expressions.failures import Shortest
from wfqos.expressions.nodes import Expression
from wfqos.reduction.blocks import Call, Choice, Parallel, Precedence, Repeat, Wait
from wfqos.reduction.episodes import (
    NORMAL,
    TIMED_OUT,
    Contest,
    Deadline,
    Ended,
    Episode,
    Node,
    inside,
    inside_in_time,
    is_failure,
    nodes_in,
)
from wfqos.reduction.failures.traits import calls_of
from wfqos.reduction.outcomes import longest_path
from wfqos.workflow.activities import Activity


class TimeLimit(NamedTuple):
    """No run of the time-out's body ends well before `earliest`. `tasks` are called in it."""

    source: Activity
    limit: float
    earliest: Expression
    tasks: tuple[str, ...]


def time_limit(build: Builder, deadline: Deadline, clock: str) -> TimeLimit:
    ways = [block for end, (_, block) in deadline.branches[0].items() if not is_failure(end)]
    earliest: dict[Node, Expression] = {}
    for node in nodes_in(ways, _parts):
        earliest[node] = _earliest(build, node, [earliest[part] for part in _parts(node)], clock)
    first = build.min(earliest[way] for way in ways) if ways else build.zero
    tasks = tuple(dict.fromkeys(call.task for call in calls_of(deadline)))
    return TimeLimit(deadline.source, deadline.limit, first, tasks)


def _parts(node: Node) -> tuple[Node, ...]:
    if not isinstance(node, Ended):
        return inside_in_time(node)
    episode: Episode = node.episode
    found = tuple(own[node.ending][1] for own in episode.branches if node.ending in own)
    return found if episode.branches else inside(episode)


def _earliest(build: Builder, node: Node, parts: list[Expression], clock: str) -> Expression:
    match node:
        case Call():
            return build.leaf(Shortest(node.task, clock, node.site))
        case Wait():
            return build.constant(node.duration)
        case Ended(episode=Deadline(limit=limit)) if node.ending == TIMED_OUT:
            return build.min([*parts, build.constant(limit)])
        case Ended(episode=Contest() as contest):
            needs_all = node.ending == NORMAL and contest.need == len(parts)
            return build.max(parts) if needs_all else build.min(parts)
        case Choice():
            return build.min(parts)
        case Parallel():
            return build.max(parts)
        case Precedence():
            return longest_path(build, node.waits_for, parts)
        case Repeat(in_waves=None):
            return build.sum([(node.passes.least, parts[0])])
    return build.total(parts)
