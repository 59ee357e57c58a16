"""Lays the criteria' trees over one another, to get one binary tree that suits them all."""

from __future__ import annotations

import heapq
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from wfqos.arrays import Floats
from wfqos.solvers.exact.arithmetic import ADD, MIN
from wfqos.solvers.exact.criteria import Atom, Criterion, Group, NotATreeError, Site


@dataclass(eq=False)
class Part:
    """A leaf, with a task (None for a constant) and values by criterion, or two parts joined.

    `owners[c]` is the group of criterion c that the part belongs to, and `covers[c]` is how many
    of that group's children it holds. `joins[c]` is the group whose operator joins its children.
    """

    task: str | None = None
    values: dict[int, Floats] = field(default_factory=dict)
    children: tuple[Part, ...] = ()
    joins: dict[int, Group] = field(default_factory=dict)
    owners: dict[int, Group] = field(default_factory=dict)
    covers: dict[int, int] = field(default_factory=dict)
    size: int = 1


def joint_tree(criteria: Sequence[Criterion], tasks: Sequence[str]) -> Part:
    """The root of a tree with at least two leaves, among them one or more for each task."""
    leaves = _leaves(criteria, tasks)
    members: dict[Group, list[int]] = {g: [] for criterion in criteria for g in criterion.groups}
    for number, leaf in enumerate(leaves):
        for group in leaf.owners.values():
            members[group].append(number)
    arity = Counter({group: len(own) for group, own in members.items()})
    for criterion in criteria:
        for group in reversed(criterion.groups):
            if group.parent:
                arity[group.parent] += 1
                members[group.parent] += members[group]
    joiner = _Joiner(arity)
    tops = [joiner.settled(leaf) for leaf in leaves]
    # Where a criterion has one operator for all its atoms, any order of joining them will do.
    flat = {criterion.groups[-1] for criterion in criteria if criterion.is_flat}
    inner = [own for group, own in members.items() if group.parent and group not in flat]
    for own in [*sorted(inner, key=len), range(len(leaves))]:
        top = joiner.joined([joiner.top_of(tops[number]) for number in own])
        for number in own:
            tops[number] = top
    return top if top.children else Part(children=(top, Part()), size=2)


def _leaves(criteria: Sequence[Criterion], tasks: Sequence[str]) -> list[Part]:
    """A leaf for each site, but one for the sites of a task that are siblings in all criteria."""
    copies: dict[tuple[Site, int], dict[int, Atom]] = {}
    for c, criterion in enumerate(criteria):
        seen: Counter[Site] = Counter()
        for atom in criterion.atoms:
            copies.setdefault((atom.site, seen[atom.site]), {})[c] = atom
            seen[atom.site] += 1
    nested = {c for c, criterion in enumerate(criteria) if not criterion.is_flat}
    leaves: dict[tuple[object, ...], Part] = {}
    firsts: dict[str, Part] = {}
    # An atom of a flat criterion, such as a fee, can stand at any site of its task.
    for ((task, _), _), atoms in sorted(copies.items(), key=lambda own: nested.isdisjoint(own[1])):
        groups = [atom.group for c, atom in atoms.items() if c in nested]
        if groups or task not in firsts:
            leaf = leaves.setdefault((task, *groups), Part(task))
            firsts.setdefault(task, leaf)
        else:
            leaf = firsts[task]
        for c, atom in atoms.items():
            leaf.owners[c] = atom.group
            known = leaf.values.get(c)
            leaf.values[c] = atom.values if known is None else _both(atom, known)
            leaf.covers[c] = 1
    called = {leaf.task for leaf in leaves.values()}
    return [*leaves.values(), *(Part(task) for task in tasks if task not in called)]


def _both(atom: Atom, other: Floats) -> Floats:
    if atom.group.operator == ADD:
        return atom.values + other
    if atom.group.operator == MIN:
        return np.minimum(atom.values, other)
    power = atom.group.power
    return power * np.logaddexp(atom.values / power, other / power)


class _Joiner:
    def __init__(self, arity: Counter[Group]) -> None:
        self._arity = arity
        self._parents: dict[Part, Part] = {}

    def top_of(self, part: Part) -> Part:
        while part in self._parents:
            part = self._parents[part]
        return part

    def joined(self, parts: list[Part]) -> Part:
        """Joins the smallest first, which keeps the sets of partial bindings small."""
        turn = count()
        heap = [(part.size, next(turn), part) for part in dict.fromkeys(parts)]
        heapq.heapify(heap)
        while len(heap) > 1:
            part = self.settled(self._join(heapq.heappop(heap)[2], heapq.heappop(heap)[2]))
            heapq.heappush(heap, (part.size, next(turn), part))
        return heap[0][2]

    def settled(self, part: Part) -> Part:
        """Adds the constants of each group that the part completes, and moves up to its parent."""
        for c in list(part.owners):
            while c in part.owners and part.covers[c] == self._arity[group := part.owners[c]]:
                for constant in group.constants:
                    values = {c: np.array([constant])}
                    leaf = Part(values=values, owners={c: group}, covers={c: 0}, size=0)
                    part = self._join(part, leaf)
                if group.parent:
                    part.owners[c], part.covers[c] = group.parent, 1
                else:
                    del part.owners[c]
        return part

    def _join(self, a: Part, b: Part) -> Part:
        part = Part(children=(a, b), size=a.size + b.size)
        part.owners, part.covers = a.owners | b.owners, a.covers | b.covers
        for c in a.owners.keys() & b.owners.keys():
            if a.owners[c] is not b.owners[c]:
                raise NotATreeError("two measures group the tasks in ways that cross")
            part.joins[c] = a.owners[c]
            part.covers[c] = a.covers[c] + b.covers[c]
        self._parents[a] = self._parents[b] = part
        return part
