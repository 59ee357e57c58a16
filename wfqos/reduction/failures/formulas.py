"""The mean figures of weighted work, as formulas with positive terms wherever there are any."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import NamedTuple

from wfqos.attributes import RETRY_ATTRIBUTE, Attribute, Kind
from wfqos.expressions.builder import Builder
from wfqos.expressions.failures import Failure, Success
from wfqos.expressions.nodes import Expression
from wfqos.reduction.blocks import Block, Call, Choice, Parallel, Precedence, Repeat
from wfqos.reduction.episodes import (
    FAILED,
    NORMAL,
    Branch,
    Contest,
    Deadline,
    Ended,
    Episode,
    Group,
    Guarded,
    Lost,
    Node,
    Refilled,
    Settled,
    TopUp,
    inside,
    nodes_in,
)
from wfqos.reduction.failures.courses import Query
from wfqos.reduction.failures.readings import Readings
from wfqos.reduction.failures.traits import starts_at_once, varies

# The mode's figure for a block that is not weighted.
Rule = Callable[[Block], Expression]


class Weight(NamedTuple):
    """factor·chance. The nominal probabilities stay in the factor, where they cancel out."""

    factor: float
    chance: Expression


class Chances:
    """The weights of blocks, and the chances of episodes' endings, by one clock.

    With an `attribute`, a probability, each counts only the runs in which that holds.
    """

    def __init__(
        self,
        readings: Readings,
        clock: str | None,
        within: tuple[Attribute, Rule, Chances] | None = None,
    ) -> None:
        self.readings, self._build, self._clock = readings, readings.build, clock
        self._attribute: Attribute | None = within[0] if within else None
        self._rule: Rule | None = within[1] if within else None
        self._plain: Chances = within[2] if within else self
        self._weights: dict[Block, Weight] = {}
        self._endings: dict[Episode, dict[int, Expression]] = {}
        self._can_spoil: dict[Node, bool] = {}
        self._is_idle: dict[Deadline, bool] = {}

    def within(self, attribute: Attribute, rule: Rule) -> Chances:
        return Chances(self.readings, self._clock, (attribute, rule, self))

    def of(self, block: Settled) -> Expression:
        return self._build.sum([self.weight(block)])

    def weight(self, root: Block) -> Weight:
        for node in nodes_in([root], self._unknown_parts) if root not in self._weights else ():
            if isinstance(node, Episode):
                self._endings_of(node)
            elif node not in self._weights and (node is root or _is_own(node)):
                self._weights[node] = self._weight(node)
        return self._weights[root]

    def is_plain(self, episode: Episode) -> bool:
        """Whether it does nothing to its one branch."""
        if isinstance(episode, Deadline) and episode not in self._is_idle:
            self._is_idle[episode] = self.readings.cannot_expire(episode, self._clock)
        return (
            self._is_idle[episode] if isinstance(episode, Deadline) else isinstance(episode, Group)
        )

    def is_uneven(self, episode: Episode) -> bool:
        """Whether it is a pool that does not run in waves."""
        has_spread = self.readings.has_spread(self._clock)
        return isinstance(episode, Refilled) and varies(episode.item, has_spread)

    def _unknown_parts(self, node: Node) -> tuple[Node, ...]:
        is_known = node in self._weights or node in self._endings
        if is_known or (isinstance(node, Deadline) and not self._plain.is_plain(node)):
            return ()
        is_needed = self._attribute or isinstance(node, Episode) or node.is_weighted
        return inside(node) if is_needed else ()

    def _spoils(self, root: Node) -> bool:
        """Whether the attribute can cease to hold in it."""
        if not self._attribute or self._attribute.name != RETRY_ATTRIBUTE:
            return bool(self._attribute)

        def parts(node: Node) -> tuple[Node, ...]:
            return () if node in self._can_spoil or isinstance(node, Guarded) else inside(node)

        for node in nodes_in([root], parts):
            spoils = isinstance(node, Call | Lost) or any(map(self._can_spoil.get, parts(node)))
            self._can_spoil.setdefault(node, spoils)
        return self._can_spoil[root]

    def _weight(self, block: Block) -> Weight:
        build = self._build
        if not block.is_weighted and not self._spoils(block):
            return Weight(1.0, build.one)
        match block:
            case Settled():
                return Weight(1.0, build.sum([self.weight(block.body)]))
            case _ if self._rule and not block.is_weighted:
                return Weight(1.0, self._rule(block))
            case Lost():
                is_lost = self._attribute and self._attribute.name == RETRY_ATTRIBUTE
                return Weight(1.0, build.zero if is_lost else build.one)
            case Ended():
                chance = self._endings_of(block.episode).get(block.ending, build.zero)
                return Weight(1 / block.nominal, chance)
            case Choice():
                return _mixed(build, zip(block.weights, map(self.weight, block.parts), strict=True))
            case Repeat():
                return Weight(1 - block.passes.repeat, rounds(build, block, self.weight))
        factors, chances = zip(*map(self.weight, block.parts), strict=True)
        return Weight(math.prod(factors), build.product((1.0, chance) for chance in chances))

    def _endings_of(self, episode: Episode) -> dict[int, Expression]:
        if episode not in self._endings:
            is_own = self._plain is self or (
                self._spoils(episode) and not isinstance(episode, TopUp)
            )
            self._endings[episode] = (
                self._made(episode) if is_own else self._plain._endings_of(episode)
            )
        return self._endings[episode]

    def _made(self, episode: Episode) -> dict[int, Expression]:
        build = self._build
        if isinstance(episode, Guarded):
            call, held = episode.call, self._rule(episode.call) if self._rule else build.one
            return {
                ending: build.times(
                    held, build.leaf(kind(call.task, RETRY_ATTRIBUTE, call.site, call.retry))
                )
                for ending, kind in ((NORMAL, Success), (FAILED, Failure))
            }
        # In a pool, which early end comes first and what has started by then depend on the times.
        is_timed = self._spoils(episode) or len(episode.endings) > 2
        if self._plain.is_plain(episode) and not (is_timed and self.is_uneven(episode)):
            return self._of_branch(episode.branches[0])
        known = self._untimed(episode) if isinstance(episode, Contest) else {}
        chance = partial(self.readings.chance, episode, Query(self._clock, self._attribute))
        return {end: known[end] if end in known else chance(end) for end in episode.endings}

    def _of_branch(self, branch: Branch) -> dict[int, Expression]:
        weights = {end: (p, self.weight(block)) for end, (p, block) in branch.items()}
        found = {
            end: self._build.sum([(p * w.factor, w.chance)]) for end, (p, w) in weights.items()
        }
        return {end: chance for end, chance in found.items() if chance is not self._build.zero}

    def _untimed(self, contest: Contest) -> dict[int, Expression]:
        """The chances that do not depend on which branch ends first."""
        build, branches = self._build, [self._of_branch(own) for own in contest.branches]
        endings, spoils = {end for own in branches for end in own}, self._spoils(contest)
        known = dict.fromkeys(set(contest.endings) - endings, build.zero)
        if contest.need == len(branches):
            unanimous = NORMAL
        elif contest.need == 1 and endings <= {NORMAL, FAILED} and not spoils:
            unanimous = FAILED
        else:
            return known
        each = [own.get(unanimous, build.zero) for own in branches]
        known[unanimous] = reduce(build.times, each)
        if len(others := endings - {unanimous}) == 1 and not spoils:
            [other], chance = others, build.zero
            for own, onward in zip(branches, each, strict=True):
                chance = build.total([build.times(onward, chance), own.get(other, build.zero)])
            known[other] = build.one if known[unanimous] is build.zero else chance
        return known


class Amounts:
    """The mean time or total of blocks.

    An episode counts with its whole mean at each of its endings, times the weights of what comes
    before it: nominal probabilities add up to 1 as true ones do. That fails for the time of
    weighted work in parallel, which has no formula (None).
    """

    def __init__(self, attribute: Attribute, rule: Rule, chances: Chances) -> None:
        self._readings, self._build = chances.readings, chances.readings.build
        self._attribute, self._rule, self._chances = attribute, rule, chances
        self._is_time = attribute.kind is Kind.DURATION
        self._known: dict[Node, Expression | None] = {}
        self._has_formula: dict[Episode, bool] = {}

    def of(self, root: Settled) -> Expression:
        for node in nodes_in([root], self._unknown_parts):
            if node not in self._known and _is_own(node):
                self._known[node] = self._made(node)
        found = self._known[root]
        assert found is not None
        return found

    def _unknown_parts(self, node: Node) -> tuple[Node, ...]:
        is_closed = node in self._known or (isinstance(node, Episode) and not self._is_open(node))
        return () if is_closed else inside(node)

    def _is_open(self, episode: Episode) -> bool:
        """Whether its amount is that of its parts."""
        if episode not in self._has_formula:
            is_open = self._chances.is_plain(episode) or isinstance(episode, Guarded | TopUp)
            is_open &= not self._chances.is_uneven(episode)
            self._has_formula[episode] = is_open or (not self._is_time and starts_at_once(episode))
        return self._has_formula[episode]

    def _amount(self, block: Block) -> Expression | None:
        if block not in self._known:
            self._known[block] = self._rule(block)
        return self._known[block]

    def _made(self, node: Node) -> Expression | None:
        match node:
            case Guarded():
                return self._rule(node.call)
            case Episode():
                cases = [case for own in node.branches for case in own.values()]
                found = self._mixed(cases) if self._is_open(node) else None
                return found or self._readings.mean(node, self._attribute)
            case Settled():
                return self._amount(node.body) or self._readings.mean(node, self._attribute)
            case Ended():
                return self._known[node.episode]
            case Choice():
                return self._mixed(zip(node.weights, node.parts, strict=True))
            case Parallel() | Precedence() if self._is_time:
                return None
            case Parallel():
                return self._mixed((1.0, part) for part in node.parts)
            case Repeat():
                each = self._mixed([(node.passes.repeat, node.parts[0])])
                return each and self._build.times(
                    rounds(self._build, node, self._chances.weight), each
                )
        return self._in_turn(node.parts)

    def _mixed(self, cases: Iterable[tuple[float, Block]]) -> Expression | None:
        terms = [(weight, self._amount(block)) for weight, block in cases]
        found = [(weight, amount) for weight, amount in terms if amount]
        return self._build.sum(found) if len(found) == len(terms) else None

    def _in_turn(self, parts: tuple[Block, ...]) -> Expression | None:
        build, rest = self._build, self._build.zero
        for part in reversed(parts):
            if not (own := self._amount(part)):
                return None
            factor, chance = self._chances.weight(part)
            rest = build.sum([(factor, build.times(chance, rest)), (1.0, own)])
        return rest


def _is_own(node: Node) -> bool:
    """Whether the mode's rules have nothing to say of it."""
    return isinstance(node, Episode | Settled) or node.is_weighted


def rounds(build: Builder, loop: Repeat, weight: Callable[[Block], Weight]) -> Expression:
    """A weighted loop is geometric, and may make no pass."""
    assert not (loop.passes.least or loop.passes.extra)
    factor, chance = weight(loop.parts[0])
    return build.rounds(build.sum([(loop.passes.repeat * factor, chance)]))


def _mixed(build: Builder, options: Iterable[tuple[float, Weight]]) -> Weight:
    terms = [(w * factor, chance) for w, (factor, chance) in options if chance is not build.zero]
    largest = max((factor for factor, _ in terms), default=0.0) or 1.0
    return Weight(largest, build.sum((factor / largest, chance) for factor, chance in terms))
