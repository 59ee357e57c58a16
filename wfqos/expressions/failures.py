"""The nodes for work that acts on failures.

The chance of failing is a leaf of its own beside that of succeeding, so that formulas with either
have positive terms only. What depends on which call ends first has no such formula: it is
`Computed`, may fall when a figure of a service rises, and must not be looked into by any pruning.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wfqos.expressions.distributions.calls import Call
from wfqos.expressions.moments import Moments
from wfqos.expressions.nodes import ATOM, PRODUCT, Column, Expression, Leaf, Term, nodes_of
from wfqos.expressions.passes import MOST_ROUNDS

_MOST_REMEMBERED = 50_000
_MOST_NAMED = 6


@dataclass(frozen=True, eq=False)
class Service:
    """Its chance of failing, its mean figures, and a call's distribution of those that pile up."""

    failure: float
    means: Mapping[str, float]
    calls: Mapping[str, Call]


@dataclass(frozen=True)
class Batch:
    """Many bindings, for a rough estimate: each task's services, and the number of the `chosen`.

    Estimates keep in `tables` what holds for any batch, and in `known` what they share in this one.
    """

    services: Mapping[str, Column]
    chosen: Mapping[str, Column]
    softness: float
    tables: dict[Any, Any]
    known: dict[Any, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False)
class Success(Leaf):
    """The chance that one of a call's attempts succeeds. With no availability, it is 1."""


@dataclass(frozen=True, eq=False, repr=False)
class Failure(Leaf):
    """The chance that all of a call's attempts fail."""

    def written(self, parts: Sequence[Term]) -> str:
        return f"(1 - {super().written(parts)})"


@dataclass(frozen=True, eq=False, repr=False)
class Shortest(Leaf):
    """The least time that a call can take."""


@dataclass(frozen=True, eq=False, repr=False)
class Chosen(Leaf):
    """All that is known of a task's service. Its table holds a `Service` for each."""

    def written(self, parts: Sequence[Term]) -> str:
        return self.task


@dataclass(frozen=True, eq=False, repr=False)
class Rounds(Expression):
    """1/(1 - child): the mean number of tries, if the child is the chance of trying again."""

    children: tuple[Expression, ...]

    def combine(self, parts: Sequence[Column], rows: int) -> Column:
        return np.asarray(1 / np.maximum(1 - parts[0], 1 / MOST_ROUNDS))

    def written(self, parts: Sequence[Term]) -> str:
        return f"(1/(1 - {parts[0].within(PRODUCT)}))"


class Opaque(Expression):
    """A node that may move either way when a child rises."""


@dataclass(frozen=True, eq=False, repr=False)
class Ratio(Opaque):
    """The first child over the second, or `otherwise` if that is 0."""

    tightness = PRODUCT
    children: tuple[Expression, ...]
    otherwise: float

    def combine(self, parts: Sequence[Column], rows: int) -> Column:
        found = np.full(rows, self.otherwise)
        return np.asarray(np.divide(parts[0], parts[1], out=found, where=parts[1] > 0))

    def written(self, parts: Sequence[Term]) -> str:
        return f"{parts[0].within(PRODUCT)}/{parts[1].within(ATOM)}"


@dataclass(frozen=True, eq=False, repr=False)
class Computed(Opaque):
    """A `function` of the services of some tasks, which are its children.

    It gives a number, or if it `is_random` a distribution. With a `caveat`, that is an estimate.
    One that `is_on_a_grid` has the precision of a sum of distributions. Its `sketch` is a
    rough and quick stand-in; with none, the services bear little on it.
    """

    children: tuple[Chosen, ...]
    function: Callable[[Mapping[str, Any]], Any]
    label: str
    is_random: bool = False
    caveat: str | None = None
    is_on_a_grid: bool = False
    sketch: Callable[[Batch], Moments] | None = None
    _known: dict[tuple[Service, ...], Any] = field(default_factory=dict)

    def combine(self, parts: Sequence[Column], rows: int) -> Column:
        found = np.empty(rows, dtype=object if self.is_random else np.float64)
        tasks, known = [child.task for child in self.children], self._known
        for row, services in enumerate(zip(*parts, strict=True) if parts else [()] * rows):
            if services not in known:
                if len(known) > (100 if self.is_random else _MOST_REMEMBERED):
                    known.clear()
                known[services] = self.function(dict(zip(tasks, services, strict=True)))
            found[row] = known[services]
        return found

    def written(self, parts: Sequence[Term]) -> str:
        more = f" and {len(parts) - _MOST_NAMED:,} more" if parts[_MOST_NAMED:] else ""
        return f"{self.label}[{', '.join(parts[:_MOST_NAMED])}{more}]"


ActingOnFailures = Success | Failure | Opaque | Rounds


def acts_on_failures(*roots: Expression) -> bool:
    return any(isinstance(node, ActingOnFailures) for node in nodes_of(*roots))


def is_monotone(*roots: Expression) -> bool:
    """Whether no figure falls when a leaf rises."""
    return not any(isinstance(node, Opaque) for node in nodes_of(*roots))
