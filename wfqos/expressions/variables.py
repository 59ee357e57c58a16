"""The nodes for random variables, and for the statistics that turn one into a figure.

A variable's value in a binding is a distribution. A child that is no variable is a fixed number,
and a variable that stands in two places is drawn twice, independently.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wfqos.expressions.distributions.calls import Call
from wfqos.expressions.distributions.convolution import added, repeated
from wfqos.expressions.distributions.dependent import DRAWS, longest_path
from wfqos.expressions.distributions.distribution import (
    Distribution,
    in_pairs,
    larger,
    largest_of,
    mixture,
    point,
    simplified,
)
from wfqos.expressions.distributions.pools import through_pool
from wfqos.expressions.failures import Computed
from wfqos.expressions.nodes import SUM, Column, Expression, Leaf, Term, nodes_of, outcomes_text
from wfqos.expressions.passes import Passes

SAMPLED_LINKS = (
    f"from a fixed sample of {DRAWS:,} draws, as links make branches depend on each other"
)
SAMPLED_POOL = "from a fixed sample, as a free slot takes the next of items whose times vary"


@dataclass(frozen=True, eq=False, repr=False)
class Draw(Leaf):
    """One call as a random variable: its service's spread or measured calls, and its retries."""

    def written(self, parts: Sequence[Term]) -> str:
        return self._with_retry(f"{self._symbol.upper()}[{self.task}]")


class Variable(Expression):
    """A random time or total that is made of others."""

    @abstractmethod
    def distribution(self, parts: Sequence[Distribution]) -> Distribution:
        """The node's distribution in one binding, from those of its children."""

    def combine(self, parts: Sequence[Column], rows: int) -> Column:
        found = np.empty(rows, dtype=object)
        for row in range(rows):
            own = self.distribution([distribution_of(part[row]) for part in parts])
            found[row] = simplified(own) if self._samples_below > 1 else own
        return found

    @cached_property
    def _samples_below(self) -> int:
        """How deeply samples rest on samples. Their noise would make each level slower."""
        below = (child._samples_below for child in self.children if isinstance(child, Variable))
        return max(below, default=0) + isinstance(self, LongestPath | Pooled)


@dataclass(frozen=True, eq=False, repr=False)
class InTurn(Variable):
    """The sum of the children."""

    tightness = SUM
    children: tuple[Expression, ...]

    def distribution(self, parts: Sequence[Distribution]) -> Distribution:
        return in_pairs(added, parts)

    def written(self, parts: Sequence[Term]) -> str:
        return " + ".join(parts)


@dataclass(frozen=True, eq=False, repr=False)
class Slowest(Variable):
    """The largest among `copies` draws of each child."""

    children: tuple[Expression, ...]
    copies: int = 1

    def distribution(self, parts: Sequence[Distribution]) -> Distribution:
        once = in_pairs(larger, parts)
        return once if self.copies == 1 else largest_of(once, self.copies)

    def written(self, parts: Sequence[Term]) -> str:
        copies = "" if self.copies == 1 else f"{self.copies} of "
        return f"max({', '.join(copies + part for part in parts)})"


@dataclass(frozen=True, eq=False, repr=False)
class OneOf(Variable):
    """Child i with probability `weights[i]`."""

    children: tuple[Expression, ...]
    weights: tuple[float, ...]

    def distribution(self, parts: Sequence[Distribution]) -> Distribution:
        return mixture(self.weights, parts)

    def written(self, parts: Sequence[Term]) -> str:
        return outcomes_text(zip(self.weights, parts, strict=True))


@dataclass(frozen=True, eq=False, repr=False)
class Repeated(Variable):
    """The sum of a fresh draw of the one child for each of the `passes`."""

    children: tuple[Expression, ...]
    passes: Passes

    def distribution(self, parts: Sequence[Distribution]) -> Distribution:
        return repeated(parts[0], self.passes)

    def written(self, parts: Sequence[Term]) -> str:
        return f"sum({self.passes} of {parts[0]})"


@dataclass(frozen=True, eq=False, repr=False)
class LongestPath(Variable):
    """The time until all children have ended, when child i starts after those in `waits_for[i]`.

    Its paths share parts, so its distribution is estimated from a fixed sample.
    """

    children: tuple[Expression, ...]
    waits_for: tuple[tuple[int, ...], ...]

    def distribution(self, parts: Sequence[Distribution]) -> Distribution:
        return longest_path(tuple(parts), self.waits_for)

    def written(self, parts: Sequence[Term]) -> str:
        steps = (
            f"#{index}{f' after {list(earlier)}' if earlier else ''}: {part}"
            for index, (part, earlier) in enumerate(zip(parts, self.waits_for, strict=True))
        )
        return f"longest_path({'; '.join(steps)})"


@dataclass(frozen=True, eq=False, repr=False)
class Pooled(Variable):
    """The time of `count` draws of the one child in so many `slots`, if a free one takes the next.

    It is estimated from a fixed sample.
    """

    children: tuple[Expression, ...]
    count: int
    slots: int

    def distribution(self, parts: Sequence[Distribution]) -> Distribution:
        return through_pool(parts[0], self.count, self.slots)

    def written(self, parts: Sequence[Term]) -> str:
        return f"pool({self.count} of {parts[0]} in {self.slots} slots)"


@dataclass(frozen=True, eq=False, repr=False)
class Statistic(Expression):
    """The percentile at `level` of the one child, a random variable; with no level, its mean."""

    children: tuple[Expression, ...]
    level: float | None = None

    def combine(self, parts: Sequence[Column], rows: int) -> Column:
        found = map(distribution_of, parts[0])
        level = self.level
        return np.array([own.mean if level is None else own.quantile(level) for own in found])

    def written(self, parts: Sequence[Term]) -> str:
        return f"{'mean' if self.level is None else f'p{100 * self.level:g}'}({parts[0]})"


def distribution_of(value: Distribution | Call | float) -> Distribution:
    """The value of any node in one binding, as a distribution."""
    if isinstance(value, Distribution):
        return value
    return value.distribution() if isinstance(value, Call) else point(float(value))


def is_random(node: Expression) -> bool:
    return node.is_random if isinstance(node, Computed) else isinstance(node, Variable | Draw)


def has_statistics(*roots: Expression) -> bool:
    """Whether a distribution has to be computed for these figures."""
    return any(isinstance(node, Statistic) for node in nodes_of(*roots))


def is_sampled(root: Expression) -> bool:
    return bool(caveats(root))


def caveats(root: Expression) -> list[str]:
    """Why the figure is only an estimate, in words that follow "an estimate"."""
    kinds: dict[type, str] = {LongestPath: SAMPLED_LINKS, Pooled: SAMPLED_POOL}
    found = (n.caveat if isinstance(n, Computed) else kinds.get(type(n)) for n in nodes_of(root))
    return list(dict.fromkeys(filter(None, found)))
