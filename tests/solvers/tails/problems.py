"""Random problems about percentiles and true means, and their check against exhaustive search."""

import random
import warnings
from itertools import pairwise

import wfqos as wq
from tests.random_problems import EVERYTHING, random_binding, random_workflow
from wfqos.problem.dominance import undominated_services
from wfqos.solvers.run import run
from wfqos.solvers.search import StopRule
from wfqos.solvers.tails import refine, tails

# Early ends and pools can give figures that the sweeps do not take, so most problems have none.
FEATURES = (tuple(own for own in EVERYTHING if own not in ("ends", "parallel")), EVERYTHING)
LEVELS = (50, 90, 95, 95, 99)


def random_tail_problem(seed, tasks=4, most=3):
    chance = random.Random(seed)
    workflow = random_workflow(seed, chance.randint(1, tasks - 2), FEATURES[seed % 10 == 0])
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


def sweeps_first(search):
    """The method itself, even where `tails` would rather evaluate every binding."""
    if not refine(search, undominated_services(search.model), 1e9, 20):
        tails(search)


def disagreement(problem, solver=sweeps_first):
    """What is wrong with the solver's answer or with any bound on its way, and the answer."""
    truth, bounds = run(problem.model, "exhaustive", StopRule()), []
    found = run(problem.model, solver, StopRule(), callback=lambda own: bounds.append(own.bound))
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


def made_up_problem(tasks, services, seed, retries=False, workflow=None):
    """Least cost under a limit on p95, between those of the fastest and the cheapest binding."""
    chance = random.Random(seed)
    workflow = workflow or wq.sequence(*_steps(chance, iter(range(tasks)), tasks, retries))
    rows = []
    for task in workflow.tasks:
        usual = chance.uniform(50, 300)
        for number in range(services):
            slowness = chance.lognormvariate(0, 0.55)
            time = round(usual * slowness, 1)
            rows.append(
                {
                    "task": task,
                    "service": f"s{number}",
                    "response_time": time,
                    "response_time_sd": round(time * chance.uniform(0.1, 0.7), 1),
                    "cost": round(100 * slowness**-0.8 * chance.lognormvariate(0, 0.2), 2),
                    "availability": round(1 - 10 ** chance.uniform(-3, -1), 4),
                    "provider": "xy"[number % 2],
                }
            )
    free = wq.Problem(workflow, rows, minimize="p95(response_time)")
    model, evaluate = free.model, free.compile()
    ends = [[own.argmin() for own in model.figures[name]] for name in ("response_time", "cost")]
    low, high = evaluate(ends)["p95(response_time)"]
    limit = f"p95(response_time) <= {low + 0.35 * (high - low):.0f}"
    return free.replace(minimize="cost", constraints=[limit])


def _steps(chance, numbers, tasks, retries):
    cuts = sorted(chance.sample(range(1, tasks), min(chance.randint(1, 4), tasks - 1)))
    return [_step(chance, numbers, b - a, retries) for a, b in pairwise([0, *cuts, tasks])]


def _step(chance, numbers, tasks, retries):
    if tasks == 1:
        name = f"t{next(numbers)}"
        step = wq.retry(name, attempts=3, interval=100, backoff=2) if retries else name
    else:
        parts, kind = _steps(chance, numbers, tasks, retries), chance.choice("ssffww")
        shares = [chance.randint(2, 16) for _ in parts]
        branches = [(share / sum(shares), part) for share, part in zip(shares, parts, strict=True)]
        step = (
            wq.switch(*branches)
            if kind == "w"
            else (wq.flow if kind == "f" else wq.sequence)(*parts)
        )
    is_loop = tasks <= 8 and chance.random() < 0.17
    return wq.loop(step, iterations=chance.choice([1.5, 2, 3])) if is_loop else step
