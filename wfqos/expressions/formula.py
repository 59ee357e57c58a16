"""Prints an expression as a formula, such as `t[search] + max(t[pay], 0.3*t[review])`."""

from __future__ import annotations

from collections import Counter
from itertools import groupby

from wfqos.expressions.nodes import (
    Constant,
    Expression,
    Leaf,
    Max,
    MeanMax,
    MeanPower,
    Min,
    Product,
    Quantile,
    Sum,
    nodes_of,
)

# A part that is used twice gets a name if it is longer than this, and any part past the second.
_LONGEST_REPEATED = 40
_LONGEST_INLINE = 4000

_SYMBOLS = {"response_time": "t", "duration": "t", "time": "t", "throughput": "x"}


def formula(expression: Expression) -> str:
    """One line, followed by a `where` line for each part that has been given a name."""
    nodes = nodes_of(expression)
    uses = Counter(child for node in nodes for child in node.children)
    texts: dict[Expression, str] = {}
    names: dict[Expression, str] = {}
    lines = []
    for node in nodes:
        text = _text(node, texts, names)
        longest = _LONGEST_REPEATED if uses[node] > 1 else _LONGEST_INLINE
        if len(text) > longest and node.children and node is not expression:
            names[node] = f"part{len(names) + 1}"
            lines.append(f"  where {names[node]} = {text}")
        texts[node] = names.get(node, text)
    return "\n".join([texts[expression], *reversed(lines)])


def _text(node: Expression, texts: dict[Expression, str], names: dict[Expression, str]) -> str:
    def bound(child: Expression, *looser: type) -> str:
        is_loose = isinstance(child, looser) and child not in names
        return f"({texts[child]})" if is_loose else texts[child]

    parts = [texts[child] for child in node.children]
    match node:
        case Constant():
            return f"{node.value:.10g}"
        case Leaf():
            return _leaf(node)
        case Sum():
            terms = [
                texts[child] if weight == 1 else f"{weight:.6g}*{bound(child, Sum)}"
                for weight, child in zip(node.weights, node.children, strict=True)
            ]
            return " + ".join([*terms, f"{node.constant:.10g}"] if node.constant else terms)
        case Product():
            return "*".join(
                bound(child, Sum) if power == 1 else f"{bound(child, Sum, Product)}^{power:.6g}"
                for power, child in zip(node.powers, node.children, strict=True)
            )
        case Max() | Min():
            return f"{type(node).__name__.lower()}({', '.join(parts)})"
        case MeanPower(passes=passes):
            law = "geometric" if passes.repeat else "counted"
            return f"mean({bound(node.children[0], Sum, Product)}^{law}({passes.mean:.6g}))"
        case MeanMax():
            outcomes = zip(node.groups, node.weights, parts, strict=True)
            draws = [
                ("" if node.copies[group] == 1 else f"{node.copies[group]} of ")
                + _distribution([(weight, part) for _, weight, part in found])
                for group, found in groupby(outcomes, key=lambda outcome: outcome[0])
            ]
            return f"mean(max({', '.join(draws)}))"
        case Quantile():
            listed = _distribution(list(zip(node.weights, parts, strict=True)))
            return f"p{100 * node.level:g}({listed})"
    raise TypeError(f"no formula for {type(node).__name__}")


def _distribution(outcomes: list[tuple[float, str]]) -> str:
    if len(outcomes) == 1:
        return outcomes[0][1]
    return "{" + ", ".join(f"{weight:.6g}: {text}" for weight, text in outcomes) + "}"


def _leaf(leaf: Leaf) -> str:
    text = f"{_SYMBOLS.get(leaf.attribute, leaf.attribute[0])}[{leaf.task}]"
    text = f"retry({text}, {leaf.retry.attempts})" if leaf.retry else text
    return f"{text}@{sum(leaf.band) / 2:.4g}" if leaf.band else text
