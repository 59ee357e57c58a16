"""How often a run makes each call if none fails or is cancelled."""

from __future__ import annotations

import math

from wfqos.expressions.passes import MOST_ROUNDS
from wfqos.reduction.blocks import Block, Call, Choice, Parallel, Repeat
from wfqos.reduction.episodes import (
    NORMAL,
    Branch,
    Contest,
    Ended,
    Episode,
    Node,
    TopUp,
    inside,
    nodes_in,
)


def usual_calls(run: Block) -> dict[Call, float]:
    """Every call that can happen is listed, even if only after a failure."""
    nodes, weights = nodes_in([run]), _Weights()
    for node in nodes:
        weights.add(node)
    visits: dict[Node, float] = dict.fromkeys(nodes, 0.0) | {run: 1.0}
    for node in reversed(nodes):
        for part, share in zip(inside(node), weights.shares(node), strict=True):
            visits[part] += visits[node] * share
    return {node: float(f"{n:.12g}") for node, n in visits.items() if isinstance(node, Call)}


class _Weights:
    def __init__(self) -> None:
        self._of: dict[Block, float] = {}
        self._chances: dict[Episode, dict[int, float]] = {}

    def add(self, node: Node) -> None:
        if isinstance(node, Episode):
            self._chances[node] = self._endings(node)
        else:
            self._of[node] = self._weight(node) if node.is_weighted else 1.0

    def shares(self, node: Node) -> list[float]:
        """How often it starts each of its parts."""
        match node:
            case Episode(branches=(_, *_)):
                return [p for branch in node.branches for p, _ in branch.values()]
            case Choice():
                return list(node.weights)
            case Repeat(is_weighted=True):
                return [node.passes.least + node.passes.repeat * self._rounds(node)]
            case Block(parts=(_, *_)):
                shares, before = [], node.times
                for part in node.parts:
                    shares.append(before)
                    before *= 1.0 if isinstance(node, Parallel) else self._of[part]
                return shares
        return [1.0] * len(inside(node))

    def _weight(self, block: Block) -> float:
        match block:
            case Ended():
                return self._chances[block.episode].get(block.ending, 0.0) / block.nominal
            case Choice():
                return sum(
                    w * self._of[part] for w, part in zip(block.weights, block.parts, strict=True)
                )
            case Repeat():
                return (1 - block.passes.repeat) * self._rounds(block)
        return math.prod(self._of[part] for part in block.parts)

    def _rounds(self, loop: Repeat) -> float:
        return 1 / max(1 - loop.passes.repeat * self._of[loop.parts[0]], 1 / MOST_ROUNDS)

    def _endings(self, episode: Episode) -> dict[int, float]:
        if isinstance(episode, TopUp):
            return episode.chances({NORMAL: 1.0})
        if not isinstance(episode, Contest):
            return self._of_branch(episode.branches[0]) if episode.branches else {NORMAL: 1.0}
        found = {NORMAL: 1.0}
        for own in map(self._of_branch, episode.branches):
            going = found.pop(NORMAL, 0.0)
            found |= {end: found.get(end, 0.0) + going * chance for end, chance in own.items()}
        return found

    def _of_branch(self, branch: Branch) -> dict[int, float]:
        return {ending: p * self._of[block] for ending, (p, block) in branch.items()}
