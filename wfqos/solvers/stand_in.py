"""A start and a bound for true means, from the papers' rules, which `exact` soon optimises."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from wfqos.expressions.builder import Builder
from wfqos.expressions.distributions.calls import Call
from wfqos.expressions.distributions.distribution import Distribution
from wfqos.expressions.nodes import (
    Expression,
    Leaf,
    Max,
    MeanPower,
    Product,
    Sum,
    Tables,
    leaves_of,
    nodes_of,
)
from wfqos.expressions.tables import extremes
from wfqos.expressions.variables import (
    Draw,
    InTurn,
    OneOf,
    Repeated,
    Slowest,
    Statistic,
    has_statistics,
    is_random,
)
from wfqos.problem.dominance import wanted_directions
from wfqos.problem.model import Measure, Model
from wfqos.solvers.search import Search, StopRule

_ROUNDS = 6
_SHARE_OF_TIME = 0.06
_LONGEST_ROUND = 5.0
_GAP = 1e-3
# A relaxation allows for these errors of the evaluator.
_ERROR_ON_A_GRID, _ROUNDING = 1e-3, 1e-9
_LEAST_CHANCE = 1e-100
# Smaller problems are soon solved without this, and must not wait for its kernels.
_FEWEST_TASKS = 13


def start_from_stand_ins(search: Search, solver: Callable[[Search], None]) -> None:
    """Solves with each measure's stand-in, scaled to be right for the round before's answer."""
    model = search.model
    if len(model.tasks) < _FEWEST_TASKS or not (simple := _by_the_table(model)):
        return
    true_values, simple_values = model.evaluator(0), simple.evaluator(0)
    scales = dict.fromkeys(model.measures, 1.0)
    tried = set()
    for _ in range(_ROUNDS):
        best = _solved(search, _scaled(simple, scales), solver).best
        if best is None or best.binding.tobytes() in tried:
            break
        tried.add(best.binding.tobytes())
        search.evaluate(best.binding)
        true, rough = true_values(best.binding[None]), simple_values(best.binding[None])
        for name in scales:
            if 0 < rough[name][0] < math.inf and true[name][0] > 0:
                scales[name] = float(true[name][0] / rough[name][0])
    if relaxed := _relaxation(model):
        search.prove(max(_solved(search, relaxed, solver).bound, search.incumbent))


def _solved(search: Search, model: Model, solver: Callable[[Search], None]) -> Search:
    stop = StopRule(min(_SHARE_OF_TIME * search.seconds_left, _LONGEST_ROUND), gap=_GAP)
    return search.side_search(model, stop, solver)


def _relaxation(model: Model) -> Model | None:
    """A stand-in that flatters every binding, if there is one.

    By Jensen's inequality, the longest of some means is at most the mean of the longest.
    """
    scales = dict.fromkeys(model.measures, 1.0)
    for name, signs in wanted_directions(model).items():
        measure = model.measures[name]
        if measure.computed or has_statistics(measure.expression):
            if signs != {-1}:
                return None
            scales[name] -= _ERROR_ON_A_GRID if has_statistics(measure.expression) else _ROUNDING
        elif any(isinstance(node, MeanPower) for node in nodes_of(measure.expression)):
            if signs != {1}:
                return None
            scales[name] += _ROUNDING
    simple = None if model.objective.formula else _by_the_table(model, flatters=True)
    return simple and _scaled(simple, scales)


def _chord(build: Builder, node: MeanPower, base: Expression, tables: Tables) -> Expression:
    """A power of the base that is never below the node, whose logarithm is convex in the base's."""
    lowest = extremes(base, tables)[0]
    power = float(node.passes.least)
    if _LEAST_CHANCE < lowest < 1 - _ROUNDING:
        at_lowest = max(float(node.combine([np.array([lowest])], 1)[0]), sys.float_info.min)
        power = math.log(at_lowest) / math.log(lowest)
    return build.product([(power, base)]) if power > 0 else build.one


def _by_the_table(model: Model, flatters: bool = False) -> Model | None:
    """The model with every part at its mean; None if it has no true mean, or more than those.

    If it `flatters`, no loop is less likely to succeed than it truly is.
    """
    build, tables = Builder(), dict(model.tables)
    roots = {name: own.computed or own.expression for name, own in model.measures.items()}
    nodes = nodes_of(*roots.values())
    if model.acts_on_failures or not any(isinstance(node, Statistic | MeanPower) for node in nodes):
        return None
    simple: dict[Expression, Expression] = {}
    for node in nodes:
        if isinstance(node, Draw):
            simple[node] = leaf = Leaf(node.task, node.attribute, node.site)
            tables[leaf] = np.array([_mean(own) for own in model.tables[node]])
        elif flatters and isinstance(node, MeanPower):
            is_table = len(leaves_of(node)) == 1
            simple[node] = (
                node if is_table else _chord(build, node, simple[node.children[0]], tables)
            )
        elif made := _at_means(build, node, [simple[child] for child in node.children]):
            simple[node] = made
        else:
            return None
    measures = {
        name: Measure(simple[roots[name]], m.attribute) for name, m in model.measures.items()
    }
    return replace(model, measures=measures, tables=tables).essential()


def _at_means(build: Builder, node: Expression, parts: list[Expression]) -> Expression | None:
    match node:
        case Sum():
            terms = zip(node.weights, parts, strict=True)
            return build.sum([*terms, (node.constant, build.one)])
        case OneOf():
            return build.sum(zip(node.weights, parts, strict=True))
        case InTurn() | Statistic(level=None):
            return build.total(parts)
        case Max() | Slowest():
            return build.max(parts)
        case Repeated():
            return build.sum([(node.passes.mean, parts[0])])
        case Product():
            return build.product(zip(node.powers, parts, strict=True))
        case MeanPower():
            return build.product([(node.passes.mean, parts[0])])
    return node if not is_random(node) and not has_statistics(node) else None


def _mean(call: Call | Distribution) -> float:
    if isinstance(call, Distribution):
        return call.mean
    once = call.attempt.distribution().mean
    return sum(p * (count * once + extra) for count, (p, extra) in enumerate(call.attempts(), 1))


def _scaled(model: Model, scales: Mapping[str, float]) -> Model:
    """The model in which each measure counts as so many times its value."""
    gains = {name: gain * scales[name] for name, gain in model.objective.coefficients.items()}
    limits = [replace(limit, bound=limit.bound / scales[limit.measure]) for limit in model.limits]
    objective = replace(model.objective, coefficients=gains)
    return replace(model, objective=objective, limits=tuple(limits))
