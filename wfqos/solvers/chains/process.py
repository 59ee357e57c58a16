"""Lays out a model's formulas as decisions, each of which passes its weight on to later ones."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wfqos.arrays import Floats, Indices
from wfqos.expressions.nodes import Constant, Expression, Leaf, Product, Sum, nodes_of
from wfqos.limits import deep_stack
from wfqos.problem.model import Model

# A weight, as the sum over some decisions of their own weights times a figure of their services.
Form = dict[int, Floats]

_MOST_DECISIONS, _MOST_STEPS = 3000, 200_000
_DIGITS = 13


class NotAProcessError(Exception):
    """The objective has a form that the method cannot take."""


class Decision(NamedTuple):
    """With service s for the `task`, it adds its weight times `gains[s, k]` to `targets[k]`."""

    task: int
    targets: Indices
    gains: Floats


@dataclass(frozen=True)
class Process:
    """Target d is the weight of decision d. Then come the cost, and what each limit bounds.

    Decision 0 has the weight 1 and no task. The cost is to be least, and the other figures at
    most their `limits`. A task may have several decisions, which must agree.
    """

    decisions: list[Decision]
    limits: Floats


def process_of(model: Model) -> Process:
    """A limit on a figure of another form is left to the evaluator, which loosens the bounds."""
    layout, objective = _Layout(model), model.objective
    cost: Form = {}
    for name, coefficient in objective.coefficients.items():
        _add(cost, layout.figure(name), -objective.sign * coefficient)
    figures, limits = [cost], []
    for limit in model.limits:
        if _is_multilinear(model.measures[limit.measure].expression):
            sign = 1.0 if limit.is_upper else -1.0
            figures.append(_add({}, layout.figure(limit.measure), sign))
            limits.append(sign * limit.threshold)
    return Process(layout.decisions(figures), np.array(limits))


def _is_multilinear(root: Expression) -> bool:
    return all(
        all(power == int(power) for power in node.powers)
        if isinstance(node, Product)
        else isinstance(node, Constant | Leaf | Sum)
        for node in nodes_of(root)
    )


def _add(form: Form, more: Form, factor: float) -> Form:
    for decision, values in more.items():
        form[decision] = form.get(decision, 0.0) + factor * values
    return form


@dataclass
class _Layout:
    """A product's factors are in running order, so each is weighed by those before it.

    Figures that give a task the same weight share its decision, which is what makes bounds tight.
    """

    model: Model
    _tasks: list[int] = field(default_factory=lambda: [-1])
    _weights: list[Form] = field(default_factory=lambda: [{}])
    _known: dict[object, int] = field(default_factory=dict)
    _figures: dict[str, Form] = field(default_factory=dict)
    _steps: int = 0

    @deep_stack()
    def figure(self, measure: str) -> Form:
        if measure not in self._figures:
            root = self.model.measures[measure].expression
            if not _is_multilinear(root):
                raise NotAProcessError
            self._figures[measure] = self._weighed({0: np.ones(1)}, root)
        return self._figures[measure]

    def decisions(self, figures: list[Form]) -> list[Decision]:
        """In an order in which each follows those that weigh it, and a task's follow closely."""
        import networkx as nx

        for task in sorted(set(range(len(self.model.tasks))) - set(self._tasks)):
            self._decision(task, {0: np.ones(1)})
        graph = nx.DiGraph(dict(enumerate(map(list, self._weights)))).reverse()
        first = {task: number for number, task in reversed(list(enumerate(self._tasks)))}
        order = list(nx.lexicographical_topological_sort(graph, lambda d: first[self._tasks[d]]))
        gains: list[dict[int, Floats]] = [{} for _ in order]
        for target, form in enumerate([*(self._weights[number] for number in order), *figures]):
            for number, values in form.items():
                gains[number][target] = values
        sizes, found = [*self.model.sizes.tolist(), 1], []
        for number in order:
            task, own = self._tasks[number], gains[number]
            table = np.array(list(own.values())).reshape(len(own), sizes[task]).T
            found.append(Decision(task, np.array(list(own), dtype=np.intp), table))
        return found

    def _weighed(self, weight: Form, root: Expression) -> Form:
        """weight·root. A part that several paths end in is weighed once, by all of them."""
        weights, total = {root: dict(weight)}, Form()
        for node in reversed(nodes_of(root)):
            self._steps += 1
            if self._steps > _MOST_STEPS or len(self._tasks) > _MOST_DECISIONS:
                raise NotAProcessError
            if not (own := weights.pop(node, None)):
                continue
            match node:
                case Constant():
                    _add(total, own, node.value)
                case Leaf():
                    _add(total, self._leaf(own, node), 1.0)
                case Sum():
                    _add(total, own, node.constant)
                    for child, factor in zip(node.children, node.weights, strict=True):
                        _add(weights.setdefault(child, {}), own, factor)
                case Product():
                    pairs = zip(node.children, node.powers, strict=True)
                    if sum(node.powers) > _MOST_DECISIONS:
                        raise NotAProcessError
                    *earlier, last = (child for child, power in pairs for _ in range(int(power)))
                    for child in earlier:
                        own = self._weighed(own, child)
                    _add(weights.setdefault(last, {}), own, 1.0)
        return {number: values for number, values in total.items() if values.any()}

    def _leaf(self, weight: Form, leaf: Leaf) -> Form:
        table = self.model.tables[leaf]
        scale = max(float(values.max()) for values in weight.values())
        if not np.isfinite(table).all():
            raise NotAProcessError
        if not scale or len(table) == 1:
            return _add({}, weight, float(table[0]))
        task = self.model.tasks.index(leaf.task)
        return {self._decision(task, _add({}, weight, 1 / scale)): scale * table}

    def _decision(self, task: int, weight: Form) -> int:
        def rounded(values: Floats) -> tuple[str, ...]:
            return tuple(f"{value:.{_DIGITS}g}" for value in values.tolist())

        key = task, frozenset((number, rounded(values)) for number, values in weight.items())
        if key not in self._known:
            self._known[key] = len(self._tasks)
            self._tasks.append(task)
            self._weights.append(weight)
        return self._known[key]
