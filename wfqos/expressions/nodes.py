"""The expression tree: all that evaluators and solvers know of a workflow.

An expression gives one figure, such as the response time. Parts that are equal are one object, so
it is a tree with shared branches. No value in it is negative, and no expression falls when one
of its leaves rises: the solvers' pruning and bounds rest on both.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import groupby
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from wfqos.arrays import Floats
from wfqos.expressions.passes import Passes
from wfqos.expressions.traversal import bottom_up as bottom_up
from wfqos.workflow.activities import Retry

# A node's value in each binding of a batch: numbers, or for a random variable distributions.
Column = NDArray[Any]

# A part that is used twice gets a name if it is longer than this, and any part past the second.
_LONGEST_REPEATED = 40
_LONGEST_INLINE = 4000

_SYMBOLS = {"response_time": "t", "duration": "t", "time": "t", "throughput": "x"}


class Term(str):
    """The text of a part of a formula, which knows how tightly it binds."""

    tightness: int

    def within(self, tightness: int) -> str:
        """The text as an operand of an operator that binds this tightly."""
        return f"({self})" if self.tightness < tightness else str(self)


SUM, PRODUCT, ATOM = range(3)


class Expression(ABC):
    """A node of the tree. `children` are its parts, and `str` gives its formula.

    Nodes are compared by identity, and a part that occurs twice is one object.
    """

    children: tuple[Expression, ...]
    tightness: ClassVar[int] = ATOM

    @abstractmethod
    def combine(self, parts: Sequence[Column], rows: int) -> Column:
        """The node's values in a batch of bindings, from those of its children."""

    @abstractmethod
    def written(self, parts: Sequence[Term]) -> str:
        """The node's formula, from those of its children."""

    def __str__(self) -> str:
        """One line, followed by a `where` line for each part that has been given a name."""
        nodes = nodes_of(self)
        uses = Counter(child for node in nodes for child in node.children)
        terms: dict[Expression, Term] = {}
        lines: list[str] = []
        meanings = {leaf.attribute: leaf._symbol for leaf in nodes if isinstance(leaf, Leaf)}
        symbols = Counter(meanings.values())
        for node in nodes:
            text, tightness = node.written([terms[c] for c in node.children]), node.tightness
            if isinstance(node, Leaf) and symbols[node._symbol] > 1:
                # Accuracy behind a fallback rests on availability, and both would be `a`.
                before, _, after = text.partition("[")
                text = f"{before[:-1]}{node.attribute}[{after}"
            longest = _LONGEST_REPEATED if uses[node] > 1 else _LONGEST_INLINE
            if len(text) > longest and node.children and node is not self:
                lines.append(f"  where part{len(lines) + 1} = {text}")
                text, tightness = f"part{len(lines)}", ATOM
            terms[node] = Term(text)
            terms[node].tightness = tightness
        return "\n".join([terms[self], *reversed(lines)])

    def __repr__(self) -> str:
        line = str(self).partition("\n")[0]
        return f"<{type(self).__name__}: {line[:200]}{' ...' if line[200:] else ''}>"


@dataclass(frozen=True, eq=False, repr=False)
class Constant(Expression):
    """A `value` that no service bears on, such as a wait."""

    children = ()
    value: float

    def combine(self, parts: Sequence[Column], rows: int) -> Column:
        return np.full(rows, self.value)

    def written(self, parts: Sequence[Term]) -> str:
        return f"{self.value:.10g}"


@dataclass(frozen=True, eq=False, repr=False)
class Leaf(Expression):
    """What one call contributes to an `attribute`, which depends on the `task`'s service alone.

    `site` is the call's node in the workflow's graph. A leaf is the mean over the call's retries,
    or with the `band` of quantiles `(1, 1)` their highest total, and with `(0, 0)` their lowest.
    """

    children = ()
    task: str
    attribute: str
    site: int = 0
    retry: Retry | None = None
    band: tuple[float, float] | None = None

    def combine(self, parts: Sequence[Column], rows: int) -> Column:
        raise TypeError("a leaf's values come from its table")

    def written(self, parts: Sequence[Term]) -> str:
        text = self._with_retry(f"{self._symbol}[{self.task}]")
        return f"{text}@{sum(self.band) / 2:.4g}" if self.band else text

    @property
    def _symbol(self) -> str:
        return _SYMBOLS.get(self.attribute, self.attribute[:1])

    def _with_retry(self, text: str) -> str:
        return f"retry({text}, {self.retry.attempts})" if self.retry else text


@dataclass(frozen=True, eq=False, repr=False)
class Sum(Expression):
    """constant + Σ weight·child, with positive weights."""

    tightness = SUM
    children: tuple[Expression, ...]
    weights: tuple[float, ...]
    constant: float

    def combine(self, parts: Sequence[Column], rows: int) -> Column:
        total = np.full(rows, self.constant)
        for weight, part in zip(self.weights, parts, strict=True):
            total += weight * part
        return total

    def written(self, parts: Sequence[Term]) -> str:
        terms = [
            part if weight == 1 else f"{weight:.6g}*{part.within(PRODUCT)}"
            for weight, part in zip(self.weights, parts, strict=True)
        ]
        return " + ".join([*terms, f"{self.constant:.10g}"] if self.constant else terms)


@dataclass(frozen=True, eq=False, repr=False)
class Product(Expression):
    """Π child^power, with positive powers. The children are probabilities."""

    tightness = PRODUCT
    children: tuple[Expression, ...]
    powers: tuple[float, ...]

    def combine(self, parts: Sequence[Column], rows: int) -> Column:
        product = np.ones(rows)
        for power, part in zip(self.powers, parts, strict=True):
            product *= part if power == 1 else part**power
        return product

    def written(self, parts: Sequence[Term]) -> str:
        return "*".join(
            part.within(PRODUCT) if power == 1 else f"{part.within(ATOM)}^{power:.6g}"
            for power, part in zip(self.powers, parts, strict=True)
        )


@dataclass(frozen=True, eq=False, repr=False)
class Max(Expression):
    """The largest of the children."""

    children: tuple[Expression, ...]

    def combine(self, parts: Sequence[Column], rows: int) -> Column:
        return reduce(np.maximum, parts)

    def written(self, parts: Sequence[Term]) -> str:
        return f"max({', '.join(parts)})"


@dataclass(frozen=True, eq=False, repr=False)
class Min(Expression):
    """The least of the children."""

    children: tuple[Expression, ...]

    def combine(self, parts: Sequence[Column], rows: int) -> Column:
        return reduce(np.minimum, parts)

    def written(self, parts: Sequence[Term]) -> str:
        return f"min({', '.join(parts)})"


@dataclass(frozen=True, eq=False, repr=False)
class MeanPower(Expression):
    """The mean of q^N, where q is the one child, a probability, and N the number of `passes`.

    It is q^least · (1 - extra + extra·q) · (1 - repeat) / (1 - repeat·q).
    """

    children: tuple[Expression, ...]
    passes: Passes

    def combine(self, parts: Sequence[Column], rows: int) -> Column:
        base, extra, again = parts[0], self.passes.extra, self.passes.repeat
        counted = base**self.passes.least * (1 - extra + extra * base)
        return np.asarray(counted * (1 - again) / (1 - again * base))

    def written(self, parts: Sequence[Term]) -> str:
        return f"mean({parts[0].within(ATOM)}^{self.passes})"


@dataclass(frozen=True, eq=False, repr=False)
class MeanMax(Expression):
    """The mean of the largest of independent draws, whose few outcomes are listed.

    Child i is an outcome of group `groups[i]`, with probability `weights[i]`. A group's outcomes
    stand together and their weights sum to 1. Group g is drawn `copies[g]` times. It is convex.
    """

    children: tuple[Expression, ...]
    weights: tuple[float, ...]
    groups: tuple[int, ...]
    copies: tuple[int, ...]

    def combine(self, parts: Sequence[Column], rows: int) -> Column:
        values = np.array(parts)
        return np.asarray((self.chances(values) * values).sum(axis=0))

    def chances(self, values: Floats) -> Floats:
        """For children by rows, the probability that each is the largest: the subgradient."""
        order = np.argsort(values, axis=0, kind="stable")
        weights, groups = np.array(self.weights)[order], np.array(self.groups)[order]
        none_above = np.ones(values.shape)
        for group, copies in enumerate(self.copies):
            reached = np.cumsum(np.where(groups == group, weights, 0.0), axis=0)
            none_above *= (reached / reached[-1]) ** copies
        chances = np.empty(values.shape)
        np.put_along_axis(chances, order, np.diff(none_above, axis=0, prepend=0.0), axis=0)
        return chances

    def written(self, parts: Sequence[Term]) -> str:
        outcomes = zip(self.groups, self.weights, parts, strict=True)
        draws = [
            ("" if self.copies[group] == 1 else f"{self.copies[group]} of ")
            + outcomes_text((weight, part) for _, weight, part in found)
            for group, found in groupby(outcomes, key=lambda outcome: outcome[0])
        ]
        return f"mean(max({', '.join(draws)}))"


@dataclass(frozen=True, eq=False, repr=False)
class Quantile(Expression):
    """A percentile of listed outcomes: the least child that, with all below it, weighs `level`."""

    children: tuple[Expression, ...]
    weights: tuple[float, ...]
    level: float

    @property
    def threshold(self) -> float:
        # Weights that add up to the level on paper must do so in floating point too.
        return self.level - 1e-10

    def combine(self, parts: Sequence[Column], rows: int) -> Column:
        values = np.array(parts)
        order = np.argsort(values, axis=0)
        below = (np.cumsum(np.array(self.weights)[order], axis=0) < self.threshold).sum(axis=0)
        columns = np.arange(rows)
        return np.asarray(values[order[np.minimum(below, len(parts) - 1), columns], columns])

    def written(self, parts: Sequence[Term]) -> str:
        return f"p{100 * self.level:g}({outcomes_text(zip(self.weights, parts, strict=True))})"


# For each leaf, its value with each of its task's services.
Tables = Mapping[Leaf, Column]


def outcomes_text(outcomes: Iterable[tuple[float, str]]) -> str:
    listed = list(outcomes)
    if len(listed) == 1:
        return listed[0][1]
    return "{" + ", ".join(f"{weight:.6g}: {text}" for weight, text in listed) + "}"


def nodes_of(*roots: Expression) -> list[Expression]:
    """The roots and all their parts, each after its children."""
    return bottom_up(roots, lambda node: node.children)


def leaves_of(*roots: Expression) -> list[Leaf]:
    return [node for node in nodes_of(*roots) if isinstance(node, Leaf)]
