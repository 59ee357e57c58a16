"""The parts into which count rules split the bindings."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from wfqos.arrays import Bindings, Mask
from wfqos.problem.model import CountRule


@dataclass(frozen=True, eq=False)
class Node:
    """The services that are left, and for each upper rule the values that count as used."""

    allowed: tuple[Mask, ...]
    used: Mapping[CountRule, frozenset[int]]
    bound: float
    seconds: float
    is_solved: bool = False
    # The best binding that its relaxation has given.
    relaxed: Bindings | None = None

    def narrowed(self, allowed: tuple[Mask, ...]) -> Node:
        return replace(self, allowed=allowed, is_solved=False, relaxed=None)


def broken(rules: list[CountRule], binding: Bindings) -> list[CountRule]:
    """Upper rules first, as they narrow a node most."""
    found = (rule for rule in rules if rule.excess(binding[np.newaxis])[0])
    return sorted(found, key=lambda rule: not rule.is_upper)


def loose(node: Node) -> list[CountRule]:
    """The upper rules that some binding of the node may break."""
    return [rule for rule in node.used if len(_values_left(rule, node.allowed)) > rule.bound]


def children(node: Node, rule: CountRule) -> Iterator[Node]:
    """Together they hold all of the node's bindings that keep the rule."""
    return _by_value(node, rule) if rule.is_upper else _by_task(node, rule)


def _values_left(rule: CountRule, allowed: tuple[Mask, ...]) -> set[int]:
    return {value for c in rule.tasks for value in rule.values[c][allowed[c]].tolist()}


def _only(rule: CountRule, allowed: tuple[Mask, ...], values: set[int]) -> tuple[Mask, ...]:
    wanted = [-1, *values]
    return tuple(own & np.isin(rule.values[c], wanted) for c, own in enumerate(allowed))


def _by_value(node: Node, rule: CountRule) -> Iterator[Node]:
    """The value that the relaxation uses most is banned, or else counts as used."""
    left, binding = _values_left(rule, node.allowed), node.relaxed
    chosen = [] if binding is None else [int(rule.values[c][binding[c]]) for c in rule.tasks]
    value = max(sorted(left - node.used[rule]), key=chosen.count)
    yield node.narrowed(_only(rule, node.allowed, left - {value}))
    yield replace(node, used={**node.used, rule: node.used[rule] | {value}})


def _by_task(node: Node, rule: CountRule) -> Iterator[Node]:
    """Some task is the first to take a value that the relaxation does not use."""
    assert node.relaxed is not None
    chosen = [rule.values[column][node.relaxed[column]] for column in rule.tasks]
    allowed = list(node.allowed)
    for column in rule.tasks:
        is_new = ~np.isin(rule.values[column], chosen)
        allowed[column] = node.allowed[column] & is_new
        yield node.narrowed(tuple(allowed))
        allowed[column] = node.allowed[column] & ~is_new


def tightened(node: Node, rules: list[CountRule]) -> Node | None:
    """Without the services that the rules shut out; None if they cannot be met."""
    allowed, used, before = node.allowed, dict(node.used), -1
    while (size := sum(map(np.count_nonzero, allowed))) != before:
        before = size
        for rule in used:
            offers = [set(rule.values[c][allowed[c]].tolist()) for c in rule.tasks]
            used[rule] = used[rule].union(*(own for own in offers if len(own) == 1))
            unserved = [own for own in offers if own.isdisjoint(used[rule])]
            spare = rule.bound - len(used[rule])
            if spare < _fewest_values(unserved):
                return None
            if not spare or (spare == 1 and unserved):
                last = set.intersection(*unserved) if unserved else set()
                allowed = _only(rule, allowed, last | used[rule])
    if not all(own.any() for own in allowed):
        return None
    if any(not rule.is_upper and _most_values(rule, allowed) < rule.bound for rule in rules):
        return None
    is_same = all(map(np.array_equal, allowed, node.allowed))
    return replace(node if is_same else node.narrowed(allowed), used=used)


def _fewest_values(offers: list[set[int]]) -> int:
    """A lower bound: tasks that have no value in common need one each."""
    seen, apart = set[int](), 0
    for own in sorted(offers, key=len):
        if own.isdisjoint(seen):
            seen, apart = seen | own, apart + 1
    return apart


def _most_values(rule: CountRule, allowed: tuple[Mask, ...]) -> int:
    """The size of a largest matching of tasks with values."""
    import networkx as nx

    tasks = [~column for column in rule.tasks]
    graph = nx.Graph({~c: set(rule.values[c][allowed[c]].tolist()) for c in rule.tasks})
    return len(nx.bipartite.maximum_matching(graph, tasks)) // 2
