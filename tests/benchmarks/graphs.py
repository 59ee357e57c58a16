"""Times solvers on task graphs, in seconds of CPU.

python -m tests.benchmarks.graphs [FOLDER] [--match PATTERN] [--solvers auto,milp,scip] [--seeds 3]

FOLDER holds a folder for each problem. Without it, each shape is crossed with each goal and slack.
"""

import argparse
import re
import statistics
import time
from collections import defaultdict
from functools import partial
from itertools import product
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import wfqos as wq
from tests.solvers.graphs.comparison import scip
from tests.solvers.graphs.problems import GOALS, SHAPES, graph_problem

SLACKS = (0.12, 0.3)


def generated(seeds):
    return {
        f"{shape}-{goal}-{slack}-{seed}": partial(graph_problem, shape, seed, slack, goal)
        for shape, goal, slack, seed in product(SHAPES, GOALS, SLACKS, range(seeds))
    }


def measure(problem, solver, seconds):
    # The search's clock counts CPU time too, so that a busy machine does not cut it short.
    with patch("wfqos.solvers.search.time", SimpleNamespace(perf_counter=time.process_time)):
        return wq.solve(problem, scip if solver == "scip" else solver, time_limit=seconds)


def first_feasible(result):
    return next((step.seconds for step in result.history if step.feasible), float("inf"))


def summary(results):
    seconds = [result.seconds for result in results]
    proved = sum(result.status in ("optimal", "infeasible") for result in results)
    feasible = [result for result in results if result.feasible]
    gap = max((float("inf") if own.gap is None else own.gap for own in feasible), default=0)
    return (
        f"{proved} of {len(results)} proved, median {statistics.median(seconds):.2f} s, "
        f"slowest {max(seconds):.2f} s, largest gap {gap:.3%}, "
        f"feasible within {max(map(first_feasible, feasible), default=0):.2f} s"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--match", default="")
    parser.add_argument("--solvers", default="auto")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--seconds", type=float, default=10)
    options = parser.parse_args()
    problems, groups = generated(options.seeds), defaultdict(list)
    if options.folder:
        files = sorted(options.folder.glob("*/problem.yaml"))
        problems = {file.parent.name: partial(wq.load_problem, file) for file in files}
    for name in filter(re.compile(options.match).search, problems):
        problem = problems[name]()
        for solver in options.solvers.split(","):
            result = measure(problem, solver, options.seconds)
            figures = f"{result.objective:.7g} gap {result.gap} in {result.seconds:.2f} s"
            first = f"first {first_feasible(result):.2f} s"
            print(name, solver, result.solver, result.status, figures, first, flush=True)
            for group in name.split("-")[:2] if not options.folder else ():
                groups[solver, group].append(result)
    for (solver, group), results in groups.items():
        print(f"{solver} on {group}: {summary(results)}")


if __name__ == "__main__":
    main()
