"""Finds the rules between two tasks that make whole groups agree, as `same provider` does."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import networkx as nx
import numpy as np

from wfqos.arrays import Indices
from wfqos.problem.model import CountRule, Model, PairRule


def with_groups_counted(model: Model) -> Model:
    """The same model, in which each group has a rule that it takes at most one label."""
    groups, others = equivalences(model.pair_rules)
    outside = [np.full(size, -1) for size in model.sizes]
    counts = [
        CountRule(tuple(group.get(task, own) for task, own in enumerate(outside)), True, 1, "")
        for group in groups
    ]
    return replace(model, pair_rules=tuple(others), count_rules=(*model.count_rules, *counts))


def equivalences(rules: Sequence[PairRule]) -> tuple[list[dict[int, Indices]], list[PairRule]]:
    """Groups of tasks, each with a label for every service; and the rules that are left over.

    A binding keeps the rules of a group exactly if all its tasks take the same label.
    """
    by_text: dict[str, list[PairRule]] = {}
    for rule in rules:
        by_text.setdefault(rule.text, []).append(rule)
    groups, others = [], []
    for together in by_text.values():
        if not all(_is_equality(rule, _labels([rule])) for rule in together):
            others += together
            continue
        graph = nx.MultiGraph([(rule.first, rule.second, {"rule": rule}) for rule in together])
        for tasks in nx.connected_components(graph):
            own = [rule for *_, rule in graph.edges(sorted(tasks), data="rule")]
            labels = _labels(own)
            if all(_is_equality(rule, labels) for rule in own):
                groups.append(labels)
            else:
                others += own
    return groups, others


def _labels(rules: Sequence[PairRule]) -> dict[int, Indices]:
    """Services that allowed pairs connect get one label."""
    sizes = {
        task: size
        for rule in rules
        for task, size in zip((rule.first, rule.second), rule.allowed.shape, strict=True)
    }
    ends = np.cumsum(list(sizes.values()))
    flat = np.arange(ends[-1])
    labels = dict(zip(sizes, np.split(flat, ends[:-1]), strict=True))
    while True:
        before = flat.copy()
        for rule in [*rules, *reversed(rules)]:
            first, second = labels[rule.first], labels[rule.second]
            np.minimum(first, np.where(rule.allowed, second, len(flat)).min(axis=1), out=first)
            np.minimum(second, np.where(rule.allowed.T, first, len(flat)).min(axis=1), out=second)
        if (flat == before).all():
            flat[:] = np.unique(flat, return_inverse=True)[1]
            return labels


def _is_equality(rule: PairRule, labels: dict[int, Indices]) -> bool:
    return bool((rule.allowed == (labels[rule.first][:, None] == labels[rule.second])).all())
