"""Tells the models that this method proves sooner than `exact` does."""

from __future__ import annotations

from collections import Counter

from wfqos.expressions.nodes import Constant, Expression, Max, Min, nodes_of
from wfqos.problem.model import Model

# With fewer tasks that have a choice, every method is quick.
_FEWEST_TASKS = 13
# `exact` copies a part that lies on several paths. It can bear one for so many tasks.
_TASKS_PER_SHARED_PART = 8
# Its bound takes a flow's time as a mean, which is too weak for so many tasks side by side.
_MOST_SIDE_BY_SIDE = 40


def has_tangled_paths(model: Model) -> bool:
    """Whether a longest path is far from a tree, or runs mostly through flows of single tasks."""
    tasks = int((model.sizes > 1).sum())
    aims = (model.measures[name].expression for name in model.objective.coefficients)
    # On a large tree, `exact` finds the best level of a bottleneck far sooner.
    counts_width = not any(isinstance(aim, Min) for aim in aims)
    roots = (measure.expression for measure in model.measures.values())
    return tasks >= _FEWEST_TASKS and any(_is_tangled(root, tasks, counts_width) for root in roots)


def _is_tangled(root: Expression, tasks: int, counts_width: bool) -> bool:
    nodes = nodes_of(root)
    flows = [node for node in nodes if isinstance(node, Max) and node is not root]
    if not flows:
        return False
    uses = Counter(child for node in nodes for child in node.children)
    shared = sum(count > 1 and not isinstance(node, Constant) for node, count in uses.items())
    flat = (flow for flow in flows if not any(child.children for child in flow.children))
    side_by_side = sum(len(flow.children) for flow in flat)
    is_wide = counts_width and side_by_side > max(_MOST_SIDE_BY_SIDE, tasks / 2)
    return is_wide or shared * _TASKS_PER_SHARED_PART >= tasks
