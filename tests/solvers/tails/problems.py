"""Random problems about percentiles and true means, and their check against exhaustive search."""

import random
import warnings

import wfqos as wq
from tests.random_problems import EVERYTHING, random_binding, random_workflow
from wfqos.problem.dominance import undominated_services
from wfqos.solvers.tails import refine

LEVELS = (50, 90, 95, 95, 99)


def random_tail_problem(seed, tasks=5, most=3):
    chance = random.Random(seed)
    workflow = random_workflow(seed, chance.randint(1, tasks - 2), EVERYTHING)
    workflow = (
        wq.sequence("first", wq.flow("second", workflow))
        if seed % 3
        else wq.flow("first", workflow)
    )
    services, samples = _services(chance, workflow, most)
    tail = f"p{chance.choice(LEVELS)}(response_time)"
    goals = [{"minimize": "cost"}] * 5 + [{"minimize": tail}, {"minimize": "response_time"}]
    goals += [{"weights": {tail: 1, "cost": 2, "availability": 1}}]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", wq.InputWarning)
        free = wq.Problem(
            workflow,
            services,
            samples=samples or None,
            overhead=chance.choice([0, 0, 2.5]),
            mode=chance.choice(["average", "expected"]),
            **chance.choice(goals),
        )
        return free.replace(constraints=_constraints(chance, free, tail))


def _services(chance, workflow, most):
    style = chance.choice(["lognormal", "lognormal", "points", "whole", "measured", "mixed"])
    services, samples = [], []
    for task in workflow.tasks:
        for number in range(chance.randint(2, most)):
            time = chance.randint(1, 4) * 10 if style == "whole" else chance.uniform(10, 100)
            names = {"task": task, "service": f"s{number}"}
            own = chance.choice(["lognormal", "points", "measured"]) if style == "mixed" else style
            services.append(
                names
                | {
                    "response_time": None if own == "measured" else time,
                    "response_time_sd": time * chance.uniform(0.05, 1) * (own == "lognormal"),
                    "cost": round(chance.uniform(200, 600) / time),
                    "availability": chance.choice([0.8, 0.9, 0.99, 1]),
                    "provider": chance.choice("xy"),
                }
            )
            for _ in range(chance.randint(2, 6) if own == "measured" else 0):
                samples.append(names | {"response_time": round(time * chance.uniform(0.5, 2), 1)})
    return services, samples


def _constraints(chance, problem, tail):
    figures = {tail: 0.9, "p99(response_time)": 0.15, "p90(cost)": 0.1, "response_time": 0.2}
    figures |= {"cost": 0.25, "availability": 0.25}
    names = [name for name, share in figures.items() if chance.random() < share]
    measuring = problem.replace(constraints=[f"{name} >= 0" for name in names])
    values = wq.evaluate(measuring, random_binding(chance, problem))
    found = []
    for name in names:
        bound = values[name] * chance.choice([1, 1, 1, 1.05, 0.95, 0.7])
        is_upper = (name != "availability") != (chance.random() < 0.02)
        bound = min(bound, 1) if name == "availability" else bound
        found.append(f"{name} {'<=' if is_upper else '>='} {bound!r}")
    if len(problem.tasks) > 1 and chance.random() < 0.25:
        tied = chance.sample(problem.tasks, chance.randint(2, min(3, len(problem.tasks))))
        found.append(f"same provider for {', '.join(tied)}")
    return found


def sweeps_alone(search):
    """The method itself, even where `tails` would rather evaluate every binding."""
    refine(search, undominated_services(search.model), 1e9, 20)


def disagreement(problem, solver=sweeps_alone):
    """What is wrong with the solver's answer or with any bound on its way, and the answer."""
    truth, bounds = wq.solve(problem, "exhaustive"), []
    found = wq.solve(problem, solver, callback=lambda progress: bounds.append(progress.bound))
    if problem.model.essential().is_sampled:
        return ("a proof" if found.status in ("optimal", "infeasible") else None), found
    if not truth.feasible:
        return ("a binding where there is none" if found.feasible else None), found
    sign, slack = problem.model.objective.sign, 1e-9 * abs(truth.objective) + 1e-12
    if found.status == "infeasible":
        return "a false infeasibility", found
    if any(b is not None and sign * (truth.objective - b) > slack for b in [*bounds, found.bound]):
        return "a false bound", found
    slack += (found.gap or 0) * abs(found.objective)
    is_false = found.status == "optimal" and abs(found.objective - truth.objective) > slack
    return ("a false optimum" if is_false else None), found
