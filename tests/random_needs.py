"""Random problems with fees, rate limits and rules on the number of providers."""

import random

import wfqos as wq
from tests.random_failures import failing_services, failing_workflow
from tests.random_problems import (
    EVERYTHING,
    MODES,
    random_binding,
    random_services,
    random_workflow,
)
from tests.random_rules import FEW_OUTCOMES

KINDS = {"fee": {"kind": "fixed"}, "rate": {"kind": "capacity"}}
_FIGURES = ["response_time", "cost", "availability"]


def random_market(seed, tasks=5, most=4, failures=False):
    """A workflow, its services and a mode in which all figures are exact."""
    chance = random.Random(seed)
    mode, size = chance.choice(MODES), chance.randint(2, tasks)
    if failures:
        workflow = failing_workflow(seed, size)
        services = failing_services(seed, workflow, most, attributes=_FIGURES)
    else:
        workflow = random_workflow(seed, size, FEW_OUTCOMES if mode == "expected" else EVERYTHING)
        services = random_services(seed, workflow, most, _FIGURES)
    for row in services:
        row["fee"] = chance.choice([0, 100, 900, chance.uniform(1, 900)])
        row["rate"] = chance.choice([10, 100, chance.uniform(1, 100)] * 5 + [0])
        row["provider"] = chance.choice([*"ppqqrrsP", ""])
    return workflow, services, mode


def needy_problem(seed, tasks=5, most=4, failures=False):
    chance = random.Random(seed)
    workflow, services, mode = random_market(seed, tasks, most, failures)
    names = [*_FIGURES, *KINDS]
    goals = [{"minimize": "fee"}, {"minimize": "cost"}, {"maximize": "rate"}]
    goal = chance.choice([*goals, {"weights": dict.fromkeys(chance.sample(names, 3), 1)}])
    free = wq.Problem(workflow, services, attributes=KINDS, mode=mode, **goal)
    anchor = wq.evaluate(free, random_binding(chance, free))
    limits = [
        f"{name} {'>=' if name in ('availability', 'rate') else '<='} {min(anchor[name], top)!r}"
        for name, top in zip(names, (1e300, 1e300, 1, 1e300, 1e300), strict=True)
        if chance.random() < 0.25
    ]
    return free.replace(constraints=limits)


def with_count_rules(seed, problem):
    chance, rules = random.Random(seed), []
    for _ in range(chance.choice([1, 1, 1, 1, 2])):
        column = chance.choice(["provider", "provider", "service"])
        operator = chance.choice(["<=", "<=", "<=", "<", ">=", ">", "=="])
        bound = chance.choice([1, 2, 2, 2, 3]) + (operator == "<")
        rules.append(f"count({column}) {operator} {bound}")
    if len(problem.tasks) > 1 and chance.random() < 0.2:
        rules.append(f"different provider for {', '.join(chance.sample(problem.tasks, 2))}")
    return problem.replace(constraints=[*problem.constraints, *rules])
