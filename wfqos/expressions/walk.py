"""Evaluates expressions with numpy, one node at a time over a whole batch."""

from __future__ import annotations

from collections.abc import Callable, Iterable

from wfqos.expressions.nodes import Column, Expression, Leaf


def walk(
    nodes: Iterable[Expression], leaf_values: Callable[[Leaf], Column], rows: int
) -> dict[Expression, Column]:
    """The `rows` values of every node. The nodes come as `nodes_of` orders them."""
    values: dict[Expression, Column] = {}
    for node in nodes:
        if isinstance(node, Leaf):
            values[node] = leaf_values(node)
        else:
            values[node] = node.combine([values[child] for child in node.children], rows)
    return values
