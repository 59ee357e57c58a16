"""Follows the tokens of a fork that does not fold, outcome by outcome, as links are followed."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

from wfqos.limits import MAX_OUTCOMES
from wfqos.modes import Mode
from wfqos.reduction.blocks import NOTHING, Block, Precedence, averaged, series
from wfqos.reduction.diagrams import faults
from wfqos.reduction.diagrams.net import Net
from wfqos.reduction.diagrams.nodes import Departure, Fork, Join, Node, Port, Target, Way, Ways
from wfqos.reduction.endings import merge_cases
from wfqos.reduction.episodes import NORMAL

_MOST_MOVES = 50_000
# A cycle with open branches is unfolded until this few tokens, on average, go round once more.
_NEGLIGIBLE = 1e-9
_MOST_RETURNS = 0.9 + _NEGLIGIBLE

# For each outcome of a fork, its probability and the branches that start.
Draws = Callable[[Fork], Iterator[tuple[float, list[Node]]]]


class OpenRegionError(Exception):
    """The tokens of a fork meet, or may meet, those of another one around it."""


class _TurnedBackError(Exception):
    """A token has come back to the fork while others are about."""


class _Token(NamedTuple):
    """It waits for the parts `after`, and has come by the nodes and the joins in its `trail`."""

    at: Node
    after: frozenset[int] = frozenset()
    trail: frozenset[Node] = frozenset()
    joins: int = 0


@dataclass(frozen=True)
class _Run:
    probability: float
    tokens: tuple[_Token, ...]
    work: tuple[tuple[Block, frozenset[int]], ...] = ()
    # The tokens that inclusive joins have stopped waiting for, and those that ended early.
    departed: tuple[_Token, ...] = ()
    stopped: tuple[Node, ...] = ()
    ending: int | None = None
    joins: int = 0


class Tokens:
    """`walk` gives the ways from a node on. With `is_alone`, no other token is about."""

    def __init__(
        self, net: Net, fork: Fork, walk: Callable[[Node], Ways], draws: Draws, is_alone: bool
    ) -> None:
        self._net = net
        self._fork = fork
        self._walk = walk
        self._draws = draws
        self._is_alone = is_alone
        self._moves = 0
        # In a cycle: the rest of the run for a token that turns back, and how many do on average.
        self._again: Ways | None = None
        self._returns = 0.0

    def follow(self, mode: Mode) -> Ways:
        """The ways from the fork to where one token is left, or none."""
        try:
            return self._round()
        except _TurnedBackError:
            return self._unfolded(mode)

    def _unfolded(self, mode: Mode) -> Ways:
        """Rounds overlap, so they make no loop: each holds all later ones as one of its parts."""
        if mode is Mode.WORST:
            raise faults.unbounded(self._fork.step)
        # The last round is one of those in which no token turns back.
        self._again = {}
        last = self._round()
        total = sum(way.probability for way in last.values())
        self._again = {to: replace(w, probability=w.probability / total) for to, w in last.items()}
        self._returns = 0.0
        self._again = self._round()
        left = returns = self._returns
        if returns > _MOST_RETURNS:
            raise faults.too_many_rounds(self._fork.step)
        while left > _NEGLIGIBLE:
            self._again, left = self._round(), left * returns
        return self._again

    def _round(self) -> Ways:
        pending, outcomes, joins = [_Run(1.0, (_Token(self._fork),))], [], 0
        while pending:
            run = pending.pop()
            if (target := self._result(run)) is not None:
                outcomes.append((target, run.probability, _timed(run)))
                joins |= run.joins
                continue
            for later in self._advance(run):
                pending.append(later)
                self._moves += 1
                if len(pending) + len(outcomes) > MAX_OUTCOMES or self._moves > _MOST_MOVES:
                    raise faults.too_many_outcomes(self._fork.step)
        return {
            to: Way(p, averaged(block), joins) for to, (p, block) in merge_cases(outcomes).items()
        }

    def _result(self, run: _Run) -> Target | None:
        if len(run.tokens) == 1 and run.ending is None and self._again is None:
            token = run.tokens[0]
            if token.trail and not isinstance(token.at, Port):
                return token.at
        if self._mover(run) or self._ready(run):
            return None
        stuck = [token.at.join for token in run.tokens if isinstance(token.at, Port)]
        if stuck and not run.stopped:
            join = next((join for join in stuck if not join.is_inclusive), stuck[0])
            raise faults.deadlock(join.step, self._net.deciders_before(join))
        return run.ending or NORMAL

    def _mover(self, run: _Run) -> _Token | None:
        return next((token for token in run.tokens if not isinstance(token.at, Port)), None)

    def _ready(self, run: _Run) -> Join | None:
        """A join that can fire, once all tokens stand at joins."""
        ports = [token.at for token in run.tokens if isinstance(token.at, Port)]
        for join in dict.fromkeys(port.join for port in ports):
            arrived = [port for port in ports if port.join is join]
            if len(set(arrived)) < len(arrived):
                raise faults.unsynchronised(self._fork.step, join.step)
            awaited = [*run.stopped, *(port for port in ports if port.join is not join)]
            is_complete = len(arrived) == self._net.needs(join)
            if join.zone.isdisjoint(awaited) if join.is_inclusive else is_complete:
                return join
        return None

    def _claim(self, join: Join) -> None:
        if not (self._is_alone or self._net.dominates(self._fork, join)):
            raise OpenRegionError

    def _advance(self, run: _Run) -> Iterator[_Run]:
        if token := self._mover(run):
            others = list(run.tokens)
            others.remove(token)
            return self._move(replace(run, tokens=tuple(others)), token)
        join = self._ready(run)
        assert join is not None
        return iter([_fired(run, join)])

    def _move(self, run: _Run, token: _Token) -> Iterator[_Run]:
        node = token.at
        if node is self._fork and token.trail:
            if self._again is None:
                raise _TurnedBackError
            self._returns += run.probability
            yield from (self._taken(run, token, end, way) for end, way in self._again.items())
            return
        if node in token.trail:
            others = [other.step for other in self._net.graph if other in token.trail]
            raise faults.tangled(self._fork.step, (s for s in others if s is not self._fork.step))
        token = token._replace(trail=token.trail | {node})
        if isinstance(node, Fork) and not node.ways:
            for share, starts in self._draws(node):
                tokens = (*run.tokens, *(token._replace(at=start) for start in starts))
                yield replace(run, probability=run.probability * share, tokens=tokens)
            return
        if isinstance(node, Departure):
            for join in node.joins:
                if join.waits:
                    self._claim(join)
            run = replace(run, departed=(*run.departed, token))
        for target, way in self._walk(node).items():
            yield self._taken(run, token, target, way)

    def _taken(self, run: _Run, token: _Token, target: Target, way: Way) -> _Run:
        if twice := way.joins & run.joins & ~token.joins:
            raise faults.unsynchronised(
                self._fork.step, self._net.joins[twice.bit_length() - 1].step
            )
        if way.block is not NOTHING:
            run = replace(run, work=(*run.work, (averaged(way.block), token.after)))
            token = token._replace(after=frozenset([len(run.work) - 1]))
        run = replace(
            run, probability=run.probability * way.probability, joins=run.joins | way.joins
        )
        if isinstance(target, Port):
            self._claim(target.join)
        if isinstance(target, Node):
            moved = token._replace(at=target, joins=token.joins | way.joins)
            return replace(run, tokens=(*run.tokens, moved))
        stopped = run.stopped if target == NORMAL else (*run.stopped, token.at)
        return replace(run, ending=max(target, run.ending or NORMAL), stopped=stopped)


def _fired(run: _Run, join: Join) -> _Run:
    arrived = [token for token in run.tokens if token.at in join.ports]
    gone = [t for t in run.departed if isinstance(t.at, Departure) and join in t.at.joins]
    joins = 0
    for token in arrived:
        joins |= token.joins
    after = frozenset(index for token in (*arrived, *gone) for index in token.after)
    joined = _Token(join, after, frozenset(n for token in arrived for n in token.trail), joins)
    return replace(run, tokens=(*(t for t in run.tokens if t.at not in join.ports), joined))


def _timed(run: _Run) -> Block:
    parts = tuple(block for block, _ in run.work)
    waits_for = tuple(tuple(sorted(after)) for _, after in run.work)
    return Precedence(parts, waits_for) if len(parts) > 1 else series(parts)
