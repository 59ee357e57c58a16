"""Makes expressions in their simplest form, with each distinct part stored once."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterable, Sequence
from typing import TypeVar, cast

from wfqos.expressions.failures import Rounds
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
)
from wfqos.expressions.passes import Passes

Weighted = tuple[float, Expression]

# The terms of a sum with their weights, or the factors of a product with their powers.
Form = dict[Expression, float]

# Larger parts are referred to, not copied, which keeps the work linear in the workflow's size.
_MOST_COPIED = 32
_MOST_COMPARED = 8

E = TypeVar("E", bound=Expression)


class Builder:
    def __init__(self) -> None:
        self._made: dict[Hashable, Expression] = {}
        self._maxima: dict[tuple[Expression, ...], Expression] = {}
        self.zero = self.constant(0.0)
        self.one = self.constant(1.0)

    def constant(self, value: float) -> Expression:
        return self._once(value, Constant(float(value)))

    def leaf(self, leaf: Leaf) -> Leaf:
        return self._once((type(leaf), *vars(leaf).values()), leaf)

    def sum(self, terms: Iterable[Weighted]) -> Expression:
        form: Form = {}
        for weight, term in terms:
            for part, inner in self._terms(term).items() if weight else ():
                form[part] = form.get(part, 0.0) + weight * inner
        return self._sum_of(form)

    def total(self, terms: Iterable[Expression]) -> Expression:
        parts = [term for term in terms if term is not self.zero]
        return parts[0] if len(parts) == 1 else self.sum((1.0, part) for part in parts)

    def product(self, factors: Iterable[Weighted]) -> Expression:
        form: Form = {}
        for power, factor in factors:
            for part, inner in self._factors(factor).items() if power else ():
                form[part] = form.get(part, 0.0) + power * inner
        return self.zero if self.zero in form else self._product_of(form)

    def times(self, first: Expression, second: Expression) -> Expression:
        """The product, with its constant factors in front."""
        weight, factors = 1.0, []
        for factor in (first, second):
            terms = self._terms(factor)
            [(part, own)] = terms.items() if len(terms) == 1 else [(factor, 1.0)]
            weight *= own
            factors.append((1.0, part))
        return self.sum([(weight, self.product(factors))])

    def rounds(self, again: Expression) -> Expression:
        made = Rounds((again,))
        if isinstance(again, Constant):
            return self.constant(made.combine([again.combine([], 1)], 1)[0])
        return self._once((Rounds, again), made)

    def mix_probabilities(self, options: Sequence[Weighted]) -> Expression:
        """Σ weight·option, with the factors that all options have taken out."""
        common, rests = _split_common([self._factors(option) for _, option in options])
        mixed = self.sum(zip((w for w, _ in options), map(self._product_of, rests), strict=True))
        return self.product([(1.0, self._product_of(common)), (1.0, mixed)])

    def max(self, options: Iterable[Expression]) -> Expression:
        # The outcomes of a flow ask for the same few maxima again and again.
        parts = tuple(option for option in options if option is not self.zero)
        if parts not in self._maxima:
            self._maxima[parts] = self._extreme(Max, parts)
        return self._maxima[parts]

    def min(self, options: Iterable[Expression]) -> Expression:
        return self._extreme(Min, options)

    def mean_power(self, base: Expression, passes: Passes) -> Expression:
        if passes.is_fixed or base is self.one:
            return self.product([(passes.least, base)])
        return self._once((MeanPower, base, passes), MeanPower((base,), passes))

    def mean_max(self, draws: Sequence[tuple[Sequence[Weighted], int]]) -> Expression:
        """The mean of the largest draw; each is given by its outcomes and its number of copies."""
        flat = [(w, option, group) for group, (draw, _) in enumerate(draws) for w, option in draw]
        weights, children, groups = zip(*flat, strict=True)
        fields = (children, weights, groups, tuple(copies for _, copies in draws))
        return self._once((MeanMax, *fields), MeanMax(*fields))

    def quantile(self, outcomes: Sequence[Weighted], level: float) -> Expression:
        if len(outcomes) == 1:
            return outcomes[0][1]
        common, rests = _split_common([self._terms(outcome) for _, outcome in outcomes])
        fields = (tuple(map(self._sum_of, rests)), tuple(w for w, _ in outcomes), level)
        varying = self._once((Quantile, *fields), Quantile(*fields))
        return self.total([self._sum_of(common), varying])

    def _once(self, key: Hashable, expression: E) -> E:
        return cast(E, self._made.setdefault(key, expression))

    def _terms(self, expression: Expression) -> Form:
        """The expression as a sum, whose constant is the weight of `one`."""
        if isinstance(expression, Constant):
            return {self.one: expression.value} if expression.value else {}
        if isinstance(expression, Sum) and len(expression.children) <= _MOST_COPIED:
            form = dict(zip(expression.children, expression.weights, strict=True))
            return form | {self.one: expression.constant} if expression.constant else form
        return {expression: 1.0}

    def _factors(self, expression: Expression) -> Form:
        if isinstance(expression, Product) and len(expression.children) <= _MOST_COPIED:
            return dict(zip(expression.children, expression.powers, strict=True))
        return {} if expression is self.one else {expression: 1.0}

    def _sum_of(self, form: Form) -> Expression:
        form = {part: _snapped(weight) for part, weight in form.items() if weight}
        constant = form.pop(self.one, 0.0)
        if not form:
            return self.constant(constant)
        if not constant and list(form.values()) == [1.0]:
            return next(iter(form))
        made = Sum(tuple(form), tuple(form.values()), constant)
        return self._once((Sum, frozenset(form.items()), constant), made)

    def _product_of(self, form: Form) -> Expression:
        if not form:
            return self.one
        if list(form.values()) == [1.0]:
            return next(iter(form))
        made = Product(tuple(form), tuple(form.values()))
        return self._once((Product, frozenset(form.items())), made)

    def _extreme(self, kind: type[Max | Min], options: Iterable[Expression]) -> Expression:
        distinct = dict.fromkeys(
            part
            for option in options
            for part in (option.children if _is_small(option, kind) else [option])
        )
        if not distinct:
            return self.zero if kind is Max else self.constant(math.inf)
        if len(distinct) == 1:
            return next(iter(distinct))
        common, rests = _split_common([self._terms(option) for option in distinct])
        children = tuple(dict.fromkeys(map(self._sum_of, _contenders(rests, kind is Max))))
        if len(children) > 1:
            children = (self._once((kind, frozenset(children)), kind(children)),)
        return self.total([self._sum_of(common), *children])


def _is_small(expression: Expression, kind: type[Expression]) -> bool:
    return isinstance(expression, kind) and len(expression.children) <= _MOST_COPIED


def _snapped(weight: float) -> float:
    """Probabilities that add up to 1 on paper do so here too."""
    return 1.0 if abs(weight - 1) < 1e-14 else float(weight)


def _split_common(forms: list[Form]) -> tuple[Form, list[Form]]:
    """What all the forms contain, and what is left of each."""
    common = forms[0]
    for form in forms[1:]:
        common = {part: min(weight, form[part]) for part, weight in common.items() if part in form}
    if not common:
        return common, forms
    rests = [
        {part: rest for part, weight in form.items() if (rest := weight - common.get(part, 0.0))}
        for form in forms
    ]
    return common, rests


def _contenders(sums: list[Form], is_max: bool) -> list[Form]:
    """Drops the sums that can never be the largest (or smallest), as no value is negative."""

    def beats(first: Form, second: Form) -> bool:
        large, small = (first, second) if is_max else (second, first)
        return all(large.get(part, 0.0) >= weight for part, weight in small.items())

    if len(sums) > _MOST_COMPARED:
        return [form for form in sums if form] if is_max or all(sums) else [{}]
    kept: list[Form] = []
    for form in sums:
        if not any(beats(other, form) for other in kept):
            kept = [*(other for other in kept if not beats(form, other)), form]
    return kept
