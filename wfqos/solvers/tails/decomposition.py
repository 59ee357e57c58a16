"""The order in which tasks are joined: a binary tree that follows the expressions."""

from __future__ import annotations

import heapq
from collections.abc import Mapping, Sequence

from wfqos.expressions.nodes import Expression, Leaf, nodes_of


def joins(roots: Sequence[Expression], columns: Mapping[str, int]) -> list[tuple[int, int]]:
    """The two groups that each join makes one. Task c is group c, and the joins' groups follow.

    The tasks under a node are joined before any other comes in, as far as the nodes before it
    allow, so that few partial results are open at a time. The first root has its way.
    """
    found: list[tuple[int, int]] = []
    parent, size = list(range(len(columns))), [1] * len(columns)

    def top(group: int) -> int:
        while parent[group] != group:
            parent[group] = group = parent[parent[group]]
        return group

    def joined(groups: list[int]) -> int | None:
        # Joining the smallest first keeps the tree shallow.
        heap = sorted({(size[top(group)], top(group)) for group in groups})
        while heap[1:]:
            (first_size, first), (second_size, second) = heapq.heappop(heap), heapq.heappop(heap)
            parent[first] = parent[second] = len(parent)
            parent.append(len(parent))
            size.append(first_size + second_size)
            found.append((first, second))
            heapq.heappush(heap, (size[-1], len(parent) - 1))
        return heap[0][1] if heap else None

    group_of: dict[Expression, int | None] = {}
    for node in nodes_of(*roots):
        below = [group for child in node.children if (group := group_of[child]) is not None]
        group_of[node] = columns[node.task] if isinstance(node, Leaf) else joined(below)
    joined(list(range(len(columns))))
    return found
