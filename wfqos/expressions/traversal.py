"""Orders the nodes of a tree with shared branches."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import TypeVar

Node = TypeVar("Node")


def bottom_up(roots: Iterable[Node], below: Callable[[Node], Iterable[Node]]) -> list[Node]:
    """All nodes under the roots, each once and after those `below` it, at any depth."""
    order: list[Node] = []
    seen: set[Node] = set()
    pending = [(root, False) for root in reversed(list(roots))]
    while pending:
        node, is_done = pending.pop()
        if is_done:
            order.append(node)
        elif node not in seen:
            seen.add(node)
            pending.append((node, True))
            pending += [(child, False) for child in reversed(list(below(node)))]
    return order
