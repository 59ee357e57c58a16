"""Closes the forks of a diagram from the inside out, until one token is left to follow."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cache

from wfqos.errors import InputError
from wfqos.modes import Mode
from wfqos.reduction import endings as ends
from wfqos.reduction.blocks import NOTHING, averaged
from wfqos.reduction.diagrams import faults
from wfqos.reduction.diagrams.chain import Chain
from wfqos.reduction.diagrams.concurrent import OpenRegionError, Tokens
from wfqos.reduction.diagrams.net import Net
from wfqos.reduction.diagrams.nodes import Departure, Fork, Join, Node, Port, Target, Way, Ways
from wfqos.reduction.endings import Endings
from wfqos.reduction.episodes import NORMAL
from wfqos.reduction.resolved import Routed
from wfqos.workflow.activities import Activity
from wfqos.workflow.diagram import Step


def reduce_diagram(
    diagram: Routed,
    reduce: Callable[[Activity], Endings],
    mode: Mode,
    unbounded: list[Step],
    unnested: list[Step],
    is_last: bool,
) -> Endings:
    """`reduce` takes the steps' activities. Loops that lack a maximum are added to `unbounded`.

    Forks whose tokens an early end should cancel, but cannot, are added to `unnested`.
    """
    net = Net(diagram, reduce)
    regions = _Regions(net, mode, unbounded, unnested)
    regions.close_nested()
    regions.close_outermost()
    ways = Chain(net.start, lambda _: False, mode, unbounded, is_last).reduce()
    return {end: (way.probability, way.block) for end, way in ways.items() if isinstance(end, int)}


def _holds_up(node: Node) -> bool:
    """Whether what a token does at the node depends on other tokens, or makes more of them."""
    if isinstance(node, Port):
        return node.join.waits
    if isinstance(node, Departure):
        return any(join.waits for join in node.joins)
    return not node.ways


class _Regions:
    def __init__(self, net: Net, mode: Mode, unbounded: list[Step], unnested: list[Step]) -> None:
        self._unnested = unnested
        self._net = net
        self._mode = mode
        self._unbounded = unbounded

    def close_nested(self) -> None:
        """Closes each fork whose tokens meet no others, whatever runs beside them."""
        if not self._net.forks:
            return
        for node in self._net.innermost_first():
            if isinstance(node, Fork):
                try:
                    self._close(node, is_alone=False)
                except faults.TooLargeError:
                    raise
                except (OpenRegionError, InputError):
                    continue  # A fault is found again when a token gets there.

    def close_outermost(self) -> None:
        """Closes the forks that the first token gets to, with all that is open inside them."""
        seen, pending = {self._net.start}, [self._net.start]
        while pending:
            node = pending.pop()
            if isinstance(node, Port) and not node.join.is_inclusive:
                raise faults.deadlock(node.step, self._net.deciders_before(node.join))
            if isinstance(node, Fork) and not node.ways:
                self._close(node, is_alone=True)
            later = [to for to, _ in node.ways if isinstance(to, Node) and to not in seen]
            seen.update(later)
            pending += later

    def _close(self, fork: Fork, is_alone: bool) -> None:
        unbounded: list[Step] = []

        @cache
        def walk(node: Node) -> Ways:
            return Chain(node, _holds_up, self._mode, unbounded).reduce()

        ways = self._folded(fork, {start: walk(start) for start in fork.branches}, is_alone)
        if not ways:
            ways = Tokens(self._net, fork, walk, self._draws, is_alone).follow(self._mode)
            if any(isinstance(target, int) and target != NORMAL for target in ways):
                self._unnested.append(fork.step)
        if self._mode is Mode.HOT_PATH and NORMAL in ways and fork in self._net.on_cycles:
            # The likeliest way on would leave out all later rounds.
            raise faults.too_many_rounds(fork.step)
        fork.ways = list(ways.items())
        self._unbounded += unbounded
        for join in fork.feeds:
            join.forks.discard(fork)

    def _folded(self, fork: Fork, branches: dict[Node, Ways], is_alone: bool) -> Ways | None:
        """The fork as one block, if its branches have nothing to do with each other."""
        goal = self._goal(fork, list(branches.values()))
        if goal is None:
            return None
        if isinstance(goal, Join) and not (is_alone or self._net.dominates(fork, goal)):
            return None
        passed = 0
        for ways in branches.values():
            own = 0
            for way in ways.values():
                own |= way.joins
            if twice := own & passed:
                raise faults.unsynchronised(fork.step, self._net.joins[twice.bit_length() - 1].step)
            passed |= own
        endings = self._together(fork, {start: _endings(ways) for start, ways in branches.items()})
        return {
            goal if ending == NORMAL else ending: Way(probability, block, passed)
            for ending, (probability, block) in endings.items()
        }

    def _goal(self, fork: Fork, branches: list[Ways]) -> Target | None:
        """Where all branches that do not end early meet: at one join, or at the diagram's end."""
        reached = [[to for to in ways if isinstance(to, Node) or to == NORMAL] for ways in branches]
        targets = [target for own in reached for target in own]
        if all(target == NORMAL for target in targets):
            return NORMAL
        ports = [target for target in targets if isinstance(target, Port)]
        if len(set(ports)) < len(targets) or len({port.join for port in ports}) > 1:
            return None
        join = ports[0].join
        if join.is_inclusive:
            return join if join.zone.issuperset(fork.branches) else None
        is_certain = all(share == 1 for share in fork.branches.values())
        is_matched = len(ports) == self._net.needs(join) and all(len(own) == 1 for own in reached)
        return join if is_certain and is_matched else None

    def _together(self, fork: Fork, branches: dict[Node, Endings]) -> Endings:
        if all(share == 1 for share in fork.branches.values()):
            return ends.together(*branches.values())
        atoms = {
            start: {ending: (p, averaged(block)) for ending, (p, block) in endings.items()}
            for start, endings in branches.items()
        }
        options = []
        for probability, shares in self._cases(fork):
            maybe = [
                ends.mixed([(share, atoms[start]), (1 - share, ends.deterministic(NOTHING))])
                for start, share in shares.items()
            ]
            options.append((probability, ends.together(*maybe, by_outcome=True)))
        return {end: (p, averaged(block)) for end, (p, block) in ends.mixed(options).items()}

    def _cases(self, fork: Fork) -> Iterator[tuple[float, dict[Node, float]]]:
        """Cases that exclude each other, in each of which the branches are drawn on their own."""
        shares = {start: share for start, share in fork.branches.items() if share}
        if self._mode is Mode.HOT_PATH:
            shares = {start: 1.0 for start, share in shares.items() if share >= 0.5}
        elif fork.cases:
            yield from fork.cases
            return
        none = 1.0
        while shares and fork.fallback and none:
            first = next(iter(shares))
            share = shares.pop(first)
            yield none * share, {first: 1.0, **shares}
            none *= 1 - share
        if none:
            yield none, {fork.fallback: 1.0} if fork.fallback else shares

    def _draws(self, fork: Fork) -> Iterator[tuple[float, list[Node]]]:
        for probability, shares in self._cases(fork):
            pending: list[tuple[float, list[Node], int]] = [(probability, [], 0)]
            branches = list(shares.items())
            while pending:
                chance, started, index = pending.pop()
                if index == len(branches):
                    yield chance, started
                    continue
                start, share = branches[index]
                pending += [(chance * (1 - share), started, index + 1)] if share < 1 else []
                pending.append((chance * share, [*started, start], index + 1))


def _endings(ways: Ways) -> Endings:
    return ends.merge_cases(
        (target if isinstance(target, int) else NORMAL, way.probability, way.block)
        for target, way in ways.items()
    )
