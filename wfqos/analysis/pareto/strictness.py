"""Finds the parts of a figure in which no gain is ever lost."""

from __future__ import annotations

from wfqos.expressions.nodes import Expression, Product, Sum, leaves_of
from wfqos.problem.model import Model


def strict_nodes(model: Model) -> set[Expression]:
    """The sums and products that make a figure of the objective better whenever they get better."""
    found: set[Expression] = set()
    for name in model.objective.coefficients:
        root = model.measures[name].expression
        # A factor of 0 hides all others.
        has_zero = not all(model.tables[leaf].all() for leaf in leaves_of(root))
        pending = [root]
        while pending:
            node = pending.pop()
            if node not in found and isinstance(node, Sum if has_zero else Sum | Product):
                found.add(node)
                pending += node.children
    return found
