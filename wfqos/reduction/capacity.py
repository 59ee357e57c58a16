"""The runs that the services carry: the least, over tasks, of a rate over the calls per run."""

from __future__ import annotations

import math
from collections.abc import Callable

from wfqos.attributes import Attribute
from wfqos.expressions.builder import Builder, Weighted
from wfqos.expressions.failures import Ratio
from wfqos.expressions.nodes import Constant, Expression, Leaf, Sum, bottom_up
from wfqos.reduction.blocks import Block, Call, Choice
from wfqos.reduction.episodes import Settled, nodes_in
from wfqos.reduction.failures.courses import Attempts
from wfqos.reduction.rules import Rules


def capacity(
    build: Builder,
    attribute: Attribute,
    run: Block,
    rules_of: Callable[[Attribute], Rules],
    is_worst: bool,
) -> Expression:
    """Every attempt is a call. If it `is_worst`, each task has the run that calls it most."""
    counters: dict[str, Attempts] = {}
    for call in (node for node in nodes_in([run]) if isinstance(node, Call)):
        counters.setdefault(call.task, Attempts.of(call))
    rules = {task: rules_of(counter) for task, counter in counters.items()}
    calls: dict[Block, dict[str, Expression]] = {}
    for block in bottom_up([run], lambda block: block.parts):
        if isinstance(block, Call | Settled):
            tasks = dict.fromkeys(n.task for n in nodes_in([block]) if isinstance(n, Call))
            calls[block] = {task: rules[task].of(block) for task in tasks}
        else:
            calls[block] = _of_parts(build, block, calls, is_worst)
    return build.min(
        _carried(build, attribute.name, counters[task], count)
        for task, count in calls[run].items()
        if count is not build.zero
    )


def _of_parts(
    build: Builder, block: Block, calls: dict[Block, dict[str, Expression]], is_worst: bool
) -> dict[str, Expression]:
    shares = block.weights if isinstance(block, Choice) else [block.times] * len(block.parts)
    terms: dict[str, list[Weighted]] = {}
    for part, share in zip(block.parts, shares, strict=True):
        for task, count in calls[part].items():
            terms.setdefault(task, []).append((share, count))
    if is_worst and isinstance(block, Choice):
        return {task: build.max(count for _, count in own) for task, own in terms.items()}
    return {task: build.sum(own) for task, own in terms.items()}


def _carried(build: Builder, name: str, counter: Attempts, calls: Expression) -> Expression:
    """A multiple of one leaf, unless other services or several kinds of retry bear on the calls."""
    times, each = 1.0, calls
    if isinstance(calls, Constant):
        times, each = calls.value, build.one
    elif isinstance(calls, Sum) and len(calls.children) == 1 and not calls.constant:
        times, each = calls.weights[0], calls.children[0]
    if type(each) is Leaf:
        rate = build.leaf(Leaf(counter.task, name, counter.site, each.retry, each.band))
        return build.sum([(1 / times, rate)])
    rate = build.leaf(Leaf(counter.task, name, counter.site))
    return build.sum([(1 / times, rate)]) if each is build.one else Ratio((rate, calls), math.inf)
