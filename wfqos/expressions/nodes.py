"""The expression tree: all that evaluators and solvers know of a workflow.

An expression gives one figure, such as the response time. Parts that are equal are one object, so
it is a tree with shared branches. No value in it is negative, and no expression falls when one
of its leaves rises: the solvers' pruning and bounds rest on both.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TypeVar

from wfqos.arrays import Floats
from wfqos.expressions.passes import Passes
from wfqos.workflow.activities import Retry

Node = TypeVar("Node")


class Expression:
    """Compared by identity. Make them with a `Builder`, which simplifies and shares."""

    children: tuple[Expression, ...]


@dataclass(frozen=True, eq=False)
class Constant(Expression):
    children = ()
    value: float


@dataclass(frozen=True, eq=False)
class Leaf(Expression):
    """What one call contributes, which depends on the task's service alone.

    `site` numbers the place in the workflow, the same for all attributes. A leaf is the mean over
    the call's retries, or with a `band` the mean between those two quantiles; `(1, 1)` is the
    worst case. With `spread` the quantiles take in the service's own spread too.
    """

    children = ()
    task: str
    attribute: str
    site: int = 0
    retry: Retry | None = None
    band: tuple[float, float] | None = None
    spread: bool = False


@dataclass(frozen=True, eq=False)
class Sum(Expression):
    """constant + Σ weight·child, with positive weights."""

    children: tuple[Expression, ...]
    weights: tuple[float, ...]
    constant: float


@dataclass(frozen=True, eq=False)
class Product(Expression):
    """Π child^power, with positive powers. The children are probabilities."""

    children: tuple[Expression, ...]
    powers: tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Max(Expression):
    children: tuple[Expression, ...]


@dataclass(frozen=True, eq=False)
class Min(Expression):
    children: tuple[Expression, ...]


@dataclass(frozen=True, eq=False)
class MeanPower(Expression):
    """The mean of q^N, where q is the one child, a probability, and N the number of `passes`.

    It is q^least · (1 - extra + extra·q) · (1 - repeat) / (1 - repeat·q).
    """

    children: tuple[Expression, ...]
    passes: Passes


@dataclass(frozen=True, eq=False)
class MeanMax(Expression):
    """The mean of the largest of independent draws.

    Child i is an outcome of group `groups[i]`, with probability `weights[i]`. A group's outcomes
    stand together and their weights sum to 1. Group g is drawn `copies[g]` times. It is convex.
    """

    children: tuple[Expression, ...]
    weights: tuple[float, ...]
    groups: tuple[int, ...]
    copies: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Quantile(Expression):
    """The least child value v such that the children up to v weigh `threshold` or more."""

    children: tuple[Expression, ...]
    weights: tuple[float, ...]
    level: float

    @property
    def threshold(self) -> float:
        # Weights that add up to the level on paper must do so in floating point too.
        return self.level - 1e-10


# For each leaf, its value with each of its task's services.
Tables = Mapping[Leaf, Floats]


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


def nodes_of(*roots: Expression) -> list[Expression]:
    """The roots and all their parts, each after its children."""
    return bottom_up(roots, lambda node: node.children)


def leaves_of(*roots: Expression) -> list[Leaf]:
    return [node for node in nodes_of(*roots) if isinstance(node, Leaf)]
