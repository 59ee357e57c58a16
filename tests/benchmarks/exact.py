"""Runs `exact`, SCIP's general model, pymoo's GA and `milp` side by side, in seconds of CPU.

python -m tests.benchmarks.exact [FOLDER] [--match PATTERN] [--solvers exact,scip,pymoo,milp]

FOLDER holds a folder for each problem and may hold a reference.csv. Without it, the problems come
from the generator. With --record, runs are added to a file, and the summary covers all of it.
"""

import argparse
import csv
import json
import re
import statistics
import time
from functools import partial
from itertools import product
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np

import wfqos as wq
from tests.benchmarks.exact_scip import plain_scip

SIZES = ((5, 50), (10, 20), (25, 100), (50, 50), (100, 500))


def pymoo_ga(search):
    """Uniform crossover and random resetting, for 500 generations of 100."""
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.mutation import Mutation
    from pymoo.core.problem import Problem
    from pymoo.operators.crossover.ux import UniformCrossover
    from pymoo.operators.sampling.rnd import IntegerRandomSampling
    from pymoo.optimize import minimize

    class Selection(Problem):
        def _evaluate(self, bindings, out, *args, **keywords):
            score, violation = search.evaluate(bindings)
            out["F"], out["G"] = -score, violation

    class Resetting(Mutation):
        def _do(self, problem, bindings, **keywords):
            is_reset = search.rng.random(bindings.shape) < 1 / problem.n_var
            others = search.rng.integers(search.sizes, size=bindings.shape)
            return np.where(is_reset, others, bindings)

    problem = Selection(len(search.sizes), n_ieq_constr=1, xl=0, xu=search.sizes - 1, vtype=int)
    operators = {"crossover": UniformCrossover(), "mutation": Resetting()}
    minimize(problem, GA(100, IntegerRandomSampling(), **operators), ("n_gen", 500), seed=0)


SOLVERS = {"exact": "exact", "scip": plain_scip, "pymoo": pymoo_ga, "milp": "milp"}


def generated(seed):
    kinds = list(product(("seq", "mix"), ("market", "tradeoff"), SIZES, [False]))
    kinds += product(["mix"], ("market", "tradeoff"), SIZES[2:4], [True])
    kinds += product(("seq", "mix"), ["paper"], (SIZES[0], SIZES[2]), [False])
    kinds += product(("seq", "mix"), ("market", "tradeoff"), [(1000, 100)], [False])
    return {
        f"{shape}-{data}-{size[0]}x{size[1]}" + "-deadline" * deadline: partial(
            wq.generate_problem, *size, seed=seed, shape=shape, data=data, deadline=deadline
        )
        for shape, data, size, deadline in kinds
    }


def measure(name, problem, solver, limit=None):
    tasks = len(problem.tasks)
    gap = 0.01 if tasks > 100 and not limit else 0.0
    limit = limit or (10 if solver == "exact" and tasks == 100 else 60)
    started = time.process_time()
    # The search's clock counts CPU time too, so that a busy machine does not cut it short.
    with patch("wfqos.solvers.search.time", SimpleNamespace(perf_counter=time.process_time)):
        result = wq.solve(problem, SOLVERS.get(solver, solver), time_limit=limit, gap=gap)
    return {
        "problem": name,
        "tasks": tasks,
        "solver": solver,
        "status": str(result.status),
        "objective": None if result.violations else result.objective,
        "bound": result.bound,
        "gap": result.gap,
        "first": next((step.seconds for step in result.history if step.feasible), None),
        "seconds": time.process_time() - started,
    }


def print_run(run):
    print(*(f"{v:.7g}" if isinstance(v, float) else v for v in run.values()), flush=True)


def contradicts(run, reference):
    """Whether the run's value and bound leave no room for the reference's."""
    own = [run[key] for key in ("objective", "bound")]
    known = [float(reference[key]) for key in ("best_known", "bound")]
    return None not in own and (
        min(own) > max(known) * (1 + 1e-6) or max(own) < min(known) * (1 - 1e-6)
    )


def summarise(runs, references):
    exact = {run["problem"]: run for run in runs if run["solver"] == "exact"}
    if small := [run for run in exact.values() if run["tasks"] <= 50]:
        seconds = [run["seconds"] for run in small]
        proved = sum(run["status"] == "optimal" for run in small)
        print(f"Up to 50 tasks: {proved} of {len(small)} optimal, ", end="")
        print(f"median {statistics.median(seconds):.3f} s, slowest {max(seconds):.2f} s")
    for solver in list(SOLVERS)[1:]:
        ratios = [
            min(run["seconds"], 60) / exact[run["problem"]]["seconds"]
            for run in runs
            if run["solver"] == solver and run["tasks"] in (25, 50) and run["problem"] in exact
        ]
        if ratios:
            mean = statistics.geometric_mean(ratios)
            print(f"25 and 50 tasks: {mean:.0f} times as fast as {solver}, on {len(ratios)}")
    checked = [run for run in runs if run["problem"] in references]
    wrong = [run for run in checked if contradicts(run, references[run["problem"]])]
    print(f"Of {len(checked)} runs with a reference, these contradict it: {wrong}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--match", default="")
    parser.add_argument("--solvers", default=",".join(SOLVERS))
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--record", type=Path)
    options = parser.parse_args()
    problems, references, runs = generated(options.seed), {}, []
    if options.folder:
        files = sorted(options.folder.glob("*/problem.yaml"))
        problems = {file.parent.name: partial(wq.load_problem, file) for file in files}
        for file in options.folder.glob("reference.csv"):
            rows = csv.DictReader(file.read_text().splitlines())
            references = {row["problem"]: row for row in rows}
    for solver in options.solvers.split(","):
        # Loads the solver's libraries and kernels.
        wq.solve(wq.generate_problem(20, 40), SOLVERS[solver], time_limit=2)
        for name in filter(re.compile(options.match).search, problems):
            runs.append(measure(name, problems[name](), solver))
            print_run(runs[-1])
            if options.record:
                with options.record.open("a") as record:
                    print(json.dumps(runs[-1]), file=record)
    if options.record:
        runs = [json.loads(line) for line in options.record.read_text().splitlines()]
    summarise(runs, references)


if __name__ == "__main__":
    main()
