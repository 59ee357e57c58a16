"""Random problems with few distinct values, and their right answers by listing every binding."""

import random
from dataclasses import replace
from itertools import product

import numpy as np

import wfqos as wq
from tests.random_problems import BLOCKS, EVERYTHING, FAILURES, random_binding, random_workflow
from tests.random_rules import FEW_OUTCOMES, with_random_rules

VALUES = {
    "response_time": [1, 2, 3],
    "availability": [0.5, 0.9, 1],
    "cost": [0.1, 0.2, 0.3],
    "throughput": [1, 2],
    "reputation": [3, 4],
    "fee": [0, 10],
    "rate": [6, 12],
}
KINDS = {"fee": {"kind": "fixed"}, "rate": {"kind": "capacity"}}
LOWER_IS_BETTER = ("response_time", "cost", "fee")


def tied_problem(seed, tasks=5, most=4):
    chance = random.Random(seed)
    features, mode = chance.choice(
        [(BLOCKS, "average")] * 3
        + [(EVERYTHING, mode) for mode in ("average", "worst", "hot-path")]
        + [(FEW_OUTCOMES, "expected"), (("sequence", "flow", *FAILURES), "average")]
    )
    workflow = random_workflow(seed, chance.randint(2, tasks), features)
    names = ["response_time", *chance.sample(list(VALUES)[1:], chance.randint(2, 4))]
    chance.shuffle(names)
    services = [
        {"task": task, "service": f"s{number}"} | {n: chance.choice(VALUES[n]) for n in names}
        for task in workflow.tasks
        for number in range(chance.randint(2, most))
    ]
    one = chance.choice(names)
    goals = [{"minimize" if (one in LOWER_IS_BETTER) != (seed % 13 == 0) else "maximize": one}] * 3
    goals += [{"weights": dict.fromkeys(chance.sample(names, count), 1)} for count in (2, 2, 3)]
    goals += [{"minimize": "p90(response_time)"}] * (mode == "expected")
    then = chance.sample(names, chance.randint(0, 2))
    free = wq.Problem(
        workflow,
        services,
        attributes={n: KINDS[n] for n in names if n in KINDS},
        mode=mode,
        then=then,
        **chance.choice(goals),
    )
    limits = [
        f"{name} {'<=' if name in LOWER_IS_BETTER else '>='} {min(value, 1e300)!r}"
        for name in names
        if chance.random() < 0.3
        for value in [wq.evaluate(free, random_binding(chance, free))[name]]
    ]
    limits += ["count(service) <= 2"] * (chance.random() < 0.15)
    return with_random_rules(seed, free.replace(constraints=limits))


def every_binding(problem):
    """The figures of each binding, with its violation and its score."""
    model = problem.model
    rows = np.array(list(product(*map(range, model.sizes))))
    values = dict(model.evaluator(0)(rows))
    values["violation"], values["score"] = (
        model.violation(rows, values),
        model.score(values, len(rows)),
    )
    # A nearest miss keeps the restrictions of single tasks, where it can.
    broken = replace(model, limits=(), pair_rules=(), count_rules=()).violation(rows, values)
    values["violation"] += 1000 * (broken > broken.min())
    return rows, values


def merit(name, values):
    is_low = name in (*LOWER_IS_BETTER, "violation", "changes")
    return -values[name] if is_low else values[name]


def equal(values, value):
    return np.isclose(values, value, rtol=1e-11, atol=1e-13)


def best_in_turn(values, order, among=True):
    """Marks the bindings that are best in the first figure, then in the second, and so on."""
    left = np.ones(len(values["score"]), dtype=bool) & among
    for name in order:
        own = merit(name, values)
        left &= equal(own, own[left].max())
    return left


def row_of(problem, binding):
    numbers = [problem.services(task).index(binding[task]) for task in problem.tasks]
    return np.ravel_multi_index(numbers, problem.model.sizes)


def is_beaten(problem, values, row):
    """Whether another binding is better in one attribute, and no worse in anything."""
    names = ["violation", "score", *problem.attributes]
    merits = np.column_stack([merit(name, values) for name in names])
    is_same = equal(merits, merits[row])
    is_better = (merits > merits[row]) & ~is_same
    return bool(((is_same | is_better).all(axis=1) & is_better[:, 2:].any(axis=1)).any())


def faults_of_solve(problem, solver):
    result = wq.solve(problem, solver)
    _, values = every_binding(problem)
    row = row_of(problem, result.binding)
    faults = [note for note in result.notes if "tie" in note]
    if problem.model.is_sampled:
        return []
    if result.status not in ("optimal", "infeasible"):
        faults.append(result.status)
    if result.feasible or solver == "exhaustive":
        if not best_in_turn(values, ["violation", "score", *problem.model.then])[row]:
            faults.append("not the best in turn")
    elif is_beaten(problem, values, row):
        faults.append("the nearest miss is beaten")
    return faults


def faults_of_front(problem, count):
    names = problem.attributes[:count]
    front = wq.pareto_front(problem, names)
    _, values = every_binding(problem)
    faults = [*front.notes, *["not exact"] * (not front.exact and not problem.model.is_sampled)]
    for point in front.points:
        row = row_of(problem, point.binding)
        is_there = np.all([equal(values[name], values[name][row]) for name in names], axis=0)
        if not best_in_turn(values, ["violation", *problem.model.then], is_there)[row]:
            faults.append(f"{dict(point.binding)} is not the best in turn")
    return faults


def faults_of_plan(problem, seed):
    chance = random.Random(seed)
    current, most = random_binding(chance, problem), chance.choice([None, 1, 2])
    result = wq.replan(problem, current, max_changes=most).result
    rows, values = every_binding(problem)
    values["changes"] = (rows != rows[row_of(problem, current)]).sum(axis=1)
    allowed = (values["violation"] == 0) & (values["changes"] <= (most or len(current)))
    if problem.model.is_sampled or not allowed.any():
        return []
    best = best_in_turn(values, ["score", "changes", *problem.model.then], allowed)
    faults = [note for note in result.notes if "tie" in note]
    return faults + ["not the best in turn"] * (not best[row_of(problem, result.binding)])
