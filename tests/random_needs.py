"""Random problems with fees, rate limits and rules on the number of providers."""

import math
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
    mode, size = chance.choice(MODES), chance.randint(max(tasks - 2, 2), tasks)
    if failures:
        workflow = failing_workflow(seed, size)
    else:
        workflow = random_workflow(seed, size, FEW_OUTCOMES if mode == "expected" else EVERYTHING)
    draw = failing_services if failures else random_services
    services = [
        row | {"service": f"s{number}"}
        for number in range(most)
        for row in draw(seed * most + number, workflow, 1, attributes=_FIGURES)
        if number == 0 or chance.random() < 0.85
    ]
    for row in services:
        row["fee"] = chance.choice([0, 100, 900, chance.uniform(1, 900)])
        row["rate"] = chance.choice([10, 100, chance.uniform(1, 100)] * 5 + [0])
        row["provider"] = chance.choice([*"pPqqqrrrp", ""])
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
        if chance.random() < 0.2
    ]
    return free.replace(constraints=limits)


def with_count_rules(seed, problem):
    """Rules that the best binding without them just breaks."""
    chance, rules = random.Random(seed), []
    best = wq.solve(problem, "exhaustive").binding
    rows = [problem.rows[task][problem.services(task).index(best[task])] for task in best]
    providers = problem.catalogue.text["provider"]
    counts = {
        "provider": len({providers[row].lower() or row for row in rows}),
        "service": len(set(best.values())),
    }
    for column in chance.choice([["provider"]] * 3 + [["service"], ["provider", "service"]]):
        used = counts[column]
        fewer = [f"<= {used - 1}", f"< {used}", f"== {used - 1}", f"<= {max(used - 2, 1)}"]
        more = [f">= {used + 1}", f"> {used}", f"== {used + 1}"]
        rules.append(f"count({column}) {chance.choice(fewer if used > 2 else more + fewer[:1])}")
    if len(problem.tasks) > 1 and chance.random() < 0.2:
        rules.append(f"different provider for {', '.join(chance.sample(problem.tasks, 2))}")
    return problem.replace(constraints=[*problem.constraints, *rules])


def agrees_with_exhaustive_search(problem, solver):
    """Fails unless it does, and says whether there is a feasible binding."""
    truth, found = wq.solve(problem, "exhaustive"), wq.solve(problem, solver)
    assert found.status == truth.status
    if truth.feasible:
        assert math.isclose(found.objective, truth.objective, rel_tol=1e-6, abs_tol=1e-9)
    return truth.feasible
