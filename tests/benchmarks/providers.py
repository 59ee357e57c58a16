"""Runs solvers on problems whose tasks share a provider in groups of five, in seconds of CPU.

python -m tests.benchmarks.providers [FILE ...] [--tasks 25 50] [--seeds 10] [--solvers auto,milp]

Without problem files it makes its own: nested workflows with 20 services a task from 5 providers.
They minimise cost under limits on time and availability that a planted binding meets.
"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np

import wfqos as wq
from tests.benchmarks.exact import measure, print_run
from wfqos.benchmark.generator import generate_workflow

SERVICES, PROVIDERS, GROUP = 20, 5, 5


def shared_provider_problem(tasks, seed):
    rng, workflow = np.random.default_rng(seed), generate_workflow(tasks, seed, "mix")
    rows = wq.generate_services(workflow, SERVICES, seed=seed, data="tradeoff")
    rows = [row | {"provider": f"p{n % PROVIDERS}"} for n, row in enumerate(rows)]
    free = wq.Problem(workflow, rows, minimize="cost")
    model, planted, rules = free.model, np.zeros(tasks, dtype=int), []
    for group in rng.permutation(tasks).reshape(-1, GROUP):
        offered = np.arange(rng.integers(PROVIDERS), SERVICES, PROVIDERS)
        for task in group:
            time, risk = (
                model.figures["response_time"][task],
                1 - model.figures["availability"][task],
            )
            planted[task] = offered[(time / time.mean() + risk / risk.mean())[offered].argmin()]
        rules.append(f"same provider for {', '.join(model.tasks[task] for task in group)}")
    figures = model.evaluator(1)(planted[None])
    limits = [
        f"response_time <= {1.08 * figures['response_time'][0]:.6g}",
        f"availability >= {figures['availability'][0] ** 1.1:.6g}",
    ]
    return free.replace(constraints=[*limits, *rules])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--tasks", nargs="+", type=int, default=[25, 50, 100])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--solvers", default="auto")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    problems = {file.parent.name: partial(wq.load_problem, file) for file in options.files} or {
        f"providers-{tasks}-seed-{seed}": partial(shared_provider_problem, tasks, seed)
        for tasks in options.tasks
        for seed in seeds
    }
    for solver in options.solvers.split(","):
        # Loads the solver's libraries and kernels.
        wq.solve(shared_provider_problem(25, 0), solver, time_limit=2)
        for name, make in problems.items():
            print_run(measure(name, make(), solver, limit=10))


if __name__ == "__main__":
    main()
