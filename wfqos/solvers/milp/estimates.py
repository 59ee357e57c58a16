"""Expressions as SCIP's variables and rows.

A measure that is wanted high gets an estimate that can rise to its true value, and one that is
wanted low an estimate that can fall to it. An estimate may be too hopeful, which costs time; it
must never be too gloomy, which would cost the proof.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import quicksum

from wfqos.arrays import Floats
from wfqos.expressions.nodes import (
    Expression,
    Leaf,
    Max,
    MeanMax,
    MeanPower,
    Min,
    Product,
    Quantile,
    Sum,
    Tables,
    bottom_up,
    nodes_of,
)
from wfqos.expressions.walk import walk

# Variables and rows are scaled to this range, so that SCIP's absolute tolerances mean little.
SCALE = 100.0
# Over a smaller range of logarithms, a line stands in for exp: SCIP could not tell them apart.
_NEARLY_STRAIGHT = 1e-3
# A range below this share of the value is rounding.
_ROUNDING = 1e-14
# Below this exponent, the slopes of exp are too slight for the LP solver.
_DEEPEST = 10.0

# An expression, and whether its logarithm is meant.
Part = tuple[Expression, bool]


@dataclass(frozen=True)
class Estimate:
    """The value `low + span·share`, where `share` is linear and lies between 0 and 1."""

    low: float
    span: float
    share: Any

    def above(self, origin: float, unit: float) -> Any:
        """(value - origin) / unit."""
        return (self.low - origin) / unit + (self.span / unit) * self.share


@dataclass(frozen=True)
class ConvexMean:
    """A `MeanMax` that is wanted low. Its tangents are added as they are needed."""

    node: MeanMax
    own: Estimate
    parts: Sequence[Estimate]

    def shortfall(self, values: Floats) -> Any:
        """How far the estimate lies below the tangent at these values of the parts."""
        chances = self.node.chances(values[:, np.newaxis])[:, 0].tolist()
        terms = zip(chances, self.parts, strict=True)
        tangent = quicksum(c * part.above(self.own.low, self.own.span) for c, part in terms if c)
        return SCALE * (tangent - self.own.share)


class Estimates:
    """The estimates of all that is wanted high (`sign` 1), or low (-1)."""

    def __init__(
        self,
        scip: Any,
        choices: Mapping[str, Sequence[Any]],
        tables: Tables,
        sign: int,
        check_time: Callable[[], None],
    ) -> None:
        self.convex_means: list[ConvexMean] = []
        self._scip = scip
        self._choices = choices
        self._tables = tables
        self._sign = sign
        self._check_time = check_time
        self._ends: dict[Expression, Floats] = {}
        self._made: dict[Part, Estimate] = {}

    def of(self, root: Expression, in_logs: bool = False) -> Estimate:
        """The estimate of an expression, or of the logarithm of one that `has_logarithm`."""
        self._find_ends(root)
        for part in bottom_up([(root, in_logs)], self._needs):
            if part not in self._made:
                self._check_time()
                self._made[part] = self._estimate(part)
        return self._made[root, in_logs]

    def has_logarithm(self, node: Expression) -> bool:
        self._find_ends(node)
        return isinstance(node, Product) and self._ends[node][0] > 0

    def _find_ends(self, root: Expression) -> None:
        if root not in self._ends:
            tables = self._tables
            self._ends |= walk(
                nodes_of(root), lambda leaf: np.array([tables[leaf].min(), tables[leaf].max()]), 2
            )

    def _range(self, part: Part) -> tuple[float, float]:
        low, high = self._ends[part[0]].tolist()
        if low == high or high - low <= _ROUNDING * high:
            low = high = high if self._sign > 0 else low
        if part[1]:
            return math.log(low), math.log(high / low)
        return low, 0.0 if low == high else high - low

    def _needs(self, part: Part) -> list[Part]:
        node, in_logs = part
        if not self._range(part)[1]:
            return []
        if self.has_logarithm(node):
            return [(child, True) for child in node.children] if in_logs else [(node, True)]
        is_positive = all(self._ends[child][0] > 0 for child in node.children)
        if in_logs and not (isinstance(node, Leaf | Max | Min) and is_positive):
            return [(node, False)]
        return [(child, in_logs) for child in node.children]

    def _estimate(self, part: Part) -> Estimate:
        (node, in_logs), (low, span), needs = part, self._range(part), self._needs(part)
        parts = [self._made[need] for need in needs]
        if not span:
            return Estimate(low, 0.0, pyscipopt.Expr())
        if isinstance(node, Leaf):
            return Estimate(low, span, self._leaf(part, low, span))
        own = Estimate(low, span, self._scip.addVar(ub=SCALE) / SCALE)
        if needs == [(node, not in_logs)]:
            value, logarithm = (parts[0], own) if in_logs else (own, parts[0])
            self._link(value, logarithm, -self._sign if in_logs else self._sign)
        else:
            self._relate(part, own, parts)
        return own

    def _relate(self, part: Part, own: Estimate, parts: list[Estimate]) -> None:
        node, in_logs = part
        match node:
            case Sum():
                self._weighted(own, node.weights, parts)
            case Product() if in_logs:
                self._weighted(own, node.powers, parts)
            case Product():
                self._product(own, node.powers, parts)
            case Max() | Min():
                self._extreme(node, in_logs, own, parts)
            case MeanPower():
                self._mean_power(node, own, parts[0])
            case MeanMax():
                self._mean_max(node, own, parts)
            case Quantile():
                self._quantile(node, own, parts)
            case _:
                raise TypeError(f"no rule for {type(node).__name__}")

    def _cap(self, share: Any, reach: Any) -> None:
        """The estimate may go as far as `reach`, in the direction that is wanted."""
        self._scip.addCons(self._sign * SCALE * (share - reach) <= 0)

    def _leaf(self, part: Part, low: float, span: float) -> Any:
        leaf, in_logs = part
        assert isinstance(leaf, Leaf)
        table = np.log(self._tables[leaf]) if in_logs else self._tables[leaf]
        shares = np.clip((table - low) / span, 0, 1).tolist()
        return quicksum(s * x for s, x in zip(shares, self._choices[leaf.task], strict=True) if s)

    def _weighted(self, own: Estimate, weights: Sequence[float], parts: list[Estimate]) -> None:
        terms = zip(weights, parts, strict=True)
        self._cap(own.share, quicksum(w * part.span / own.span * part.share for w, part in terms))

    def _link(self, value: Estimate, logarithm: Estimate, side: int) -> None:
        """value <= exp(logarithm) for `side` 1, and >= for -1."""
        high, width = value.low + value.span, logarithm.span
        if not (width and value.span):
            return
        if width < _NEARLY_STRAIGHT:
            # exp lies below its chord, by less than this share of its range.
            curve = logarithm.share - (0 if side > 0 else width / 7)
        else:
            power = self._exponent(width * (logarithm.share - 1), width, side)
            curve = (high / value.span) * pyscipopt.exp(power) - value.low / value.span
        blur = 2 * math.exp(-_DEEPEST) if width > _DEEPEST and side < 0 else 0
        self._scip.addCons(side * SCALE * (value.share - curve) <= SCALE * blur)

    def _exponent(self, logarithm: Any, width: float, side: int) -> Any:
        """The logarithm, which lies in [-width, 0], or -_DEEPEST if that is more."""
        if width <= _DEEPEST:
            return self._variable(logarithm, -width, 0)
        power = self._scip.addVar(lb=-_DEEPEST, ub=0)
        if side < 0:
            self._scip.addCons(power >= logarithm)
        else:
            is_deep = self._scip.addVar(vtype="B")
            self._scip.addCons(power <= logarithm + (width - _DEEPEST) * is_deep)
            self._scip.addCons(power <= -_DEEPEST * is_deep)
        return power

    def _variable(self, linear: Any, low: float, high: float) -> Any:
        variable = self._scip.addVar(lb=low, ub=high)
        self._scip.addCons(SCALE * (variable - linear) == 0)
        return variable

    def _product(self, own: Estimate, powers: Sequence[float], parts: list[Estimate]) -> None:
        """A product that can be 0, and so has no logarithm, one factor at a time."""
        so_far: Any = 1.0
        for power, part in zip(powers, parts, strict=True):
            if part.span:
                high = part.low + part.span
                factor = self._variable(part.above(0, high), part.low / high, 1)
                so_far, before = self._scip.addVar(ub=1), so_far
                self._cap(so_far, before * factor**power + self._sign * 1e-7)
        self._cap(own.share, so_far)

    def _extreme(
        self, node: Max | Min, in_logs: bool, own: Estimate, parts: list[Estimate]
    ) -> None:
        reaches = [
            self._leaf((child, in_logs), own.low, own.span)
            if isinstance(child, Leaf)
            else part.above(own.low, own.span)
            for child, part in zip(node.children, parts, strict=True)
        ]
        if isinstance(node, Min) == (self._sign > 0):
            for reach in reaches:
                self._cap(own.share, reach)
        else:
            self._scip.addCons(quicksum(self._optional_caps(own, parts, reaches)) >= 1)

    def _optional_caps(self, own: Estimate, parts: list[Estimate], reaches: list[Any]) -> list[Any]:
        """For each part, a binary that makes it cap the estimate."""
        switches = [self._scip.addVar(vtype="B") for _ in parts]
        for part, reach, is_on in zip(parts, reaches, switches, strict=True):
            self._check_time()
            start = (part.low - own.low) / own.span
            room = 1 - start if self._sign > 0 else start + part.span / own.span
            self._cap(own.share, reach + self._sign * max(room, 1) * (1 - is_on))
        return switches

    def _quantile(self, node: Quantile, own: Estimate, parts: list[Estimate]) -> None:
        switches = self._optional_caps(own, parts, [p.above(own.low, own.span) for p in parts])
        needed = node.threshold if self._sign < 0 else sum(node.weights) - node.threshold
        weight = quicksum(w * is_on for w, is_on in zip(node.weights, switches, strict=True))
        self._scip.addCons(SCALE * weight >= SCALE * (needed - 1e-7))

    def _mean_power(self, node: MeanPower, own: Estimate, base: Estimate) -> None:
        least, extra, again = node.passes.least, node.passes.extra, node.passes.repeat
        if base.span * (1 + node.passes.mean) < _NEARLY_STRAIGHT * base.low * (1 - again):
            # It is convex, and its slope hardly changes over so small a range.
            bend = base.span * (least + 1 + 2 / (1 - again)) / base.low
            self._cap(own.share, base.share - (0 if self._sign > 0 else bend))
            return
        q = self._variable(base.above(0, 1), base.low, base.low + base.span)
        mean = (1 - again) * (1 - extra + extra * q) * (q**least if least else 1)
        mean = mean / (1 - again * q) if again else mean
        self._cap(own.share, (mean - own.low) / own.span + self._sign * 1e-7)

    def _mean_max(self, node: MeanMax, own: Estimate, parts: list[Estimate]) -> None:
        if self._sign > 0:
            # A part that rises lifts the mean by no more than its chance of being drawn.
            outcomes = zip(node.weights, node.groups, strict=True)
            drawn = [min(weight * node.copies[group], 1) for weight, group in outcomes]
            self._weighted(own, drawn, parts)
            return
        mean = ConvexMean(node, own, parts)
        self.convex_means.append(mean)
        for share in (0, 0.5):
            values = np.array([part.low + share * part.span for part in parts])
            self._scip.addCons(mean.shortfall(values) <= 0)
