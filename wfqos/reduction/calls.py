"""How often a run makes each call."""

from __future__ import annotations

from wfqos.expressions.nodes import bottom_up
from wfqos.reduction.blocks import Block, Call, Choice
from wfqos.reduction.episodes import Settled

Counts = dict[Call | Settled, float]

_MOST_PATHS = 256


def mean_calls(run: Block) -> Counts:
    """The mean count of each call and each settled part that can run, in the order of the run."""
    blocks = bottom_up([run], lambda block: block.parts)
    visits = dict.fromkeys(blocks, 0.0) | {run: 1.0}
    for block in reversed(blocks):
        shares = block.weights if isinstance(block, Choice) else [block.times] * len(block.parts)
        for part, share in zip(block.parts, shares, strict=True):
            visits[part] += visits[block] * share
    return {block: count for block, count in visits.items() if isinstance(block, Call | Settled)}


def path_calls(run: Block) -> list[Counts] | None:
    """The counts on each path whose loops go the same way in every pass; None if too many."""
    paths: dict[Block, list[Counts]] = {}
    for block in bottom_up([run], lambda block: block.parts):
        found: list[Counts] = [{block: 1.0}] if isinstance(block, Call) else [{}]
        if isinstance(block, Choice):
            found = [path for part in block.parts for path in paths[part]]
        else:
            for part in block.parts:
                if len(found) * len(paths[part]) > _MOST_PATHS:
                    return None
                found = [
                    _added(path.copy() if paths[part][1:] else path, more, block.times)
                    for path in found
                    for more in paths[part]
                ]
        paths[block] = list({frozenset(path.items()): path for path in found}.values())
    return paths[run]


def _added(counts: Counts, more: Counts, times: float) -> Counts:
    for call, count in more.items():
        counts[call] = counts.get(call, 0.0) + times * count
    return counts
