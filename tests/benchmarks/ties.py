"""What settling ties adds to the time of a search, and what it gains.

python -m tests.benchmarks.ties PROBLEM... [--minimize FIGURE] [--solver NAME] [--seconds N]

With --minimize, the problems lose their constraints too.
"""

import argparse
import time
from functools import partial
from pathlib import Path

import wfqos as wq
from wfqos.solvers.run import run, stop_rule, tie_breaker


def timed(search):
    started = time.process_time()
    return search(), time.process_time() - started


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("problems", nargs="+", type=Path)
    parser.add_argument("--minimize")
    parser.add_argument("--solver", default="auto")
    parser.add_argument("--seconds", type=float, default=10)
    options = parser.parse_args()
    print("problem, status, CPU seconds without and with ties, ratio, figures that moved, notes")
    for path in options.problems:
        problem = wq.load_problem(path)
        if options.minimize:
            problem = problem.replace(minimize=options.minimize, constraints=[])
        search = partial(run, problem.model, options.solver, stop_rule(time_limit=options.seconds))
        settling = partial(search, ties=tie_breaker(options.solver, None))
        settling()  # Loads the kernels.
        (plain, before), (settled, after) = timed(search), timed(settling)
        moved = [
            f"{name} {settled.qos[name] / value - 1:+.1%}"
            for name, value in plain.qos.items()
            if value and abs(settled.qos[name] / value - 1) > 1e-9
        ]
        times = f"{before:.3f} {after:.3f} {after / before:.2f}"
        print(path.parent.name, settled.status, times, *moved, *settled.notes, flush=True)


if __name__ == "__main__":
    main()
