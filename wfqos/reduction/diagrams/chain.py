"""Reduces the walk of one token, an absorbing Markov chain, by eliminating its states.

The order of elimination folds sequences, switches and loops first, so that they get the figures
that they have as blocks. A cycle that is left is reduced exactly in every mode but `worst`.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from wfqos.expressions.passes import Passes
from wfqos.modes import Mode
from wfqos.reduction.blocks import NOTHING, Block, choice, repeat, series
from wfqos.reduction.diagrams import faults
from wfqos.reduction.diagrams.nodes import Node, Target, Way, Ways
from wfqos.reduction.endings import concluded, regrouped
from wfqos.reduction.episodes import NORMAL, settled
from wfqos.workflow.activities import Delay
from wfqos.workflow.diagram import Step

# Below this, the chance of going round again cannot be told from 1.
_LEAST_WAY_OUT = 1e-12
# The work that may go into cycles which cross each other, as it can grow with the cube.
_MOST_CROSSINGS = 150_000


class _Role(NamedTuple):
    """`is_first`: no work comes before the decision. `is_spent`: it has had a loop already."""

    is_first: bool
    is_spent: bool


@dataclass(slots=True)
class _Path:
    """A way, with what is known of the decisions on it that are still open.

    `turns` ranks it for mode `hot-path`, and `deciders` can bound its loop in mode `worst`.
    It `is_tangled` if it has work between two of those decisions.
    """

    probability: float
    block: Block
    joins: int
    turns: tuple[tuple[float, int], ...] = ()
    deciders: Mapping[Step, _Role] = field(default_factory=dict)
    is_tangled: bool = False

    def then(self, later: _Path, is_tangled: bool = False) -> _Path:
        is_idle = self.block is NOTHING
        roles = {s: _Role(is_idle and r.is_first, r.is_spent) for s, r in later.deciders.items()}
        return _Path(
            self.probability * later.probability,
            series([self.block, later.block]),
            self.joins | later.joins,
            self.turns + later.turns,
            {**self.deciders, **roles},
            is_tangled or self.is_tangled or later.is_tangled,
        )


class Chain:
    """The nodes that a token can pass from `root` on, up to those at which it `stops`.

    Where nothing follows (`is_last`), all endings count as one.
    """

    def __init__(
        self,
        root: Node,
        stops: Callable[[Node], bool],
        mode: Mode,
        unbounded: list[Step],
        is_last: bool = False,
    ) -> None:
        self._mode = mode
        self._unbounded = unbounded
        self._root = Node(root.step, [(root, Way())])
        nodes = _in_running_order(self._root, lambda node: node is not root and stops(node))
        self._position = {node: index for index, node in enumerate(nodes)}
        self._out: dict[Node, dict[Target, _Path]] = {node: {} for node in nodes}
        self._into: dict[Target, dict[Node, None]] = {}
        self._is_weighted = any(way.block.is_weighted for node in nodes for _, way in node.ways)
        if self._is_weighted and mode is Mode.HOT_PATH:
            raise faults.WeighedError
        for node in nodes:
            for index, (target, way) in enumerate(node.ways):
                if is_last and isinstance(target, int):
                    target, way = NORMAL, replace(way, block=concluded(target, way.block))
                self._add(node, target, self._path(node, index, way))
        for node in nodes:
            self._settle(node)

    def reduce(self) -> Ways:
        """For each place at which the token can stop, the way there."""
        nodes = list(self._out)
        queue = [(self._rank(node), self._position[node]) for node in nodes[1:]]
        heapq.heapify(queue)
        crossings = 0
        while queue:
            rank, position = heapq.heappop(queue)
            node = nodes[position]
            if node in self._out and rank == self._rank(node):
                crossings += (len(self._into[node]) - 1) * (len(self._out[node]) - 1)
                if crossings > _MOST_CROSSINGS:
                    raise faults.too_dense(
                        other.step for other in self._out if other is not self._root
                    )
                for other in dict.fromkeys(self._eliminate(node)):
                    if other in self._out and other is not self._root and isinstance(other, Node):
                        heapq.heappush(queue, (self._rank(other), self._position[other]))
            elif node in self._out:
                heapq.heappush(queue, (self._rank(node), position))
        paths = self._out[self._root]
        if self._mode is Mode.HOT_PATH:
            best = min(paths, key=lambda target: paths[target].turns)
            paths = {best: replace(paths[best], probability=1.0)}
        return {to: Way(path.probability, path.block, path.joins) for to, path in paths.items()}

    def _path(self, node: Node, index: int, way: Way) -> _Path:
        path = _Path(way.probability, way.block, way.joins)
        if len(node.ways) > 1 and self._mode is Mode.HOT_PATH:
            return replace(path, turns=((-way.probability, index),))
        if len(node.ways) > 1 and self._mode is Mode.WORST:
            # What decides by failing is asked for a maximum only if nothing else decides.
            does_work = any(other.block is not NOTHING for _, other in node.ways)
            return replace(path, deciders={node.step: _Role(not does_work, does_work)})
        return path

    def _rank(self, node: Node) -> tuple[int, int]:
        sources, paths = self._into[node], self._out[node]
        source = next(iter(sources))
        if len(sources) == 1 and len(paths) == 1:
            return 0, 0
        if len(sources) == 1 and source in paths and len(self._out[source]) == 1:
            return 1, 0
        if len(paths) == 1 and next(iter(paths.values())).block is NOTHING:
            return 2, 0
        if self._is_weighted and (len(paths) == 1 or all(isinstance(to, int) for to in paths)):
            # From the end backwards, so that all that follows a step is one term of its formula.
            return 2, 1
        if len(sources) == 1:
            # Turning back comes last, so that loops which share their start stay apart.
            here = self._position[node]
            return 3, any(isinstance(t, Node) and self._position.get(t, here) < here for t in paths)
        return 4, len(sources) * len(paths)

    def _eliminate(self, node: Node) -> list[Target]:
        """Leads all ways into the node past it, and gives the nodes whose rank may change."""
        sources, paths = self._into.pop(node), self._out.pop(node)
        for target in paths:
            del self._into[target][node]
        for source in sources:
            entry = self._out[source].pop(node)
            has_rivals = bool(self._out[source])
            onward = paths
            if not has_rivals and source in paths and paths[source].block is NOTHING:
                onward = {to: path for to, path in paths.items() if to is not source}
                passes = self._passes(source, entry.then(paths[source]), onward, least=1)
                entry = replace(entry, block=passes)
            is_tangled = has_rivals and len(paths) > 1 and entry.block is not NOTHING
            for target, path in onward.items():
                self._add(source, target, entry.then(path, is_tangled))
            self._settle(source)
        lone = [to for source in sources if len(self._out[source]) == 1 for to in self._out[source]]
        return [*sources, *paths, *lone]

    def _add(self, source: Node, target: Target, path: _Path) -> None:
        other = self._out[source].get(target)
        self._out[source][target] = self._either(other, path) if other else path
        self._into.setdefault(target, {})[source] = None

    def _either(self, first: _Path, second: _Path) -> _Path:
        total = first.probability + second.probability
        if self._mode is Mode.HOT_PATH:
            return replace(min(first, second, key=lambda path: path.turns), probability=total)
        block = choice([(path.probability, path.block) for path in (first, second)])
        shared = {step: role for step, role in first.deciders.items() if step in second.deciders}
        is_tangled = first.is_tangled or second.is_tangled
        return _Path(total, block, first.joins | second.joins, (), shared, is_tangled)

    def _settle(self, node: Node) -> None:
        """Turns a way from the node to itself into a loop, and forgets closed decisions."""
        paths = self._out[node]
        if cycle := paths.pop(node, None):
            del self._into[node][node]
            rounds = _Path(1.0, self._passes(node, cycle, paths, least=0), cycle.joins)
            for target, path in paths.items():
                paths[target] = rounds.then(path)
        if len(paths) == 1:
            [(target, path)] = paths.items()
            paths[target] = _Path(1.0, settled(path.block), path.joins)
        elif self._is_weighted and self._mode is not Mode.WORST:
            endings = {
                to: (p.probability, p.block) for to, p in paths.items() if isinstance(to, int)
            }
            for to, (share, block) in (
                regrouped(endings).items() if len(endings) == len(paths) else ()
            ):
                paths[to] = replace(paths[to], probability=share, block=block)

    def _passes(self, node: Node, cycle: _Path, exits: dict[Target, _Path], least: int) -> Block:
        """The loop that `cycle` makes. Scales the `exits` to what is left after it."""
        way_out = sum(path.probability for path in exits.values())
        if way_out < _LEAST_WAY_OUT:
            raise faults.endless([node.step, *cycle.deciders])
        for target, path in exits.items():
            roles = {
                step: _Role(role.is_first, role.is_spent or step in cycle.deciders)
                for step, role in path.deciders.items()
            }
            joins = path.joins | cycle.joins
            exits[target] = _Path(path.probability / way_out, path.block, joins, path.turns, roles)
        if cycle.block is NOTHING:
            return NOTHING
        if self._mode is Mode.WORST:
            return repeat(cycle.block, Passes(least + self._most_rounds(node, cycle)))
        again = cycle.probability / (cycle.probability + way_out)
        return repeat(cycle.block, Passes(least, repeat=again), exact=cycle.is_tangled)

    def _most_rounds(self, node: Node, cycle: _Path) -> int:
        """How often a run can turn back. A decision after the work allows one turn less."""
        fresh = {step: role for step, role in cycle.deciders.items() if not role.is_spent}
        deciders = fresh or cycle.deciders
        limits = [
            max(0, step.max_passes - (not role.is_first))
            for step, role in deciders.items()
            if step.max_passes is not None
        ]
        if not limits:
            gateways = [step for step in deciders if isinstance(step.activity, Delay)]
            self._unbounded.append([node.step, *deciders, *gateways][-1])
        return min(limits, default=1)


def _in_running_order(root: Node, stops: Callable[[Node], bool]) -> list[Node]:
    """Reverse postorder: only a way that closes a cycle leads to an earlier node."""
    seen, finished = {root}, []
    stack = [(root, iter(root.ways))]
    while stack:
        for target, _ in stack[-1][1]:
            if isinstance(target, Node) and target not in seen and not stops(target):
                seen.add(target)
                stack.append((target, iter(target.ways)))
                break
        else:
            finished.append(stack.pop()[0])
    return finished[::-1]
