"""Least cost under a limit on p95: `auto`, beside a GA on the same evaluator and another version.

python -m tests.benchmarks.tails FOLDER [--against CHECKOUT]    the problems in FOLDER/reference.csv
python -m tests.benchmarks.tails --made-up SEEDS                new problems of the same sizes
"""

import argparse
import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import wfqos as wq
from tests.solvers.tails.problems import made_up_problem

SIZES = ((6, 12), (10, 10), (15, 10), (25, 20), (50, 20), (100, 20))
PATIENCE = 2.5


def outcome(result):
    first = next((own.seconds for own in result.history if own.feasible), float("nan"))
    gap = "-" if result.gap is None else f"{result.gap:.2%}"
    return f"{result.status:9} gap {gap:6} first {first:4.2f} s, all {result.seconds:5.2f} s"


def above(problem, binding, best):
    """By today's evaluator, whoever found the binding."""
    found = wq.evaluate(problem, binding)
    is_kept = found["p95(response_time)"] <= 1.001 * problem.model.limits[0].bound
    return f"{found['cost'] / best - 1:+.2%}" if is_kept else "none"


def other_version(checkout, file, seconds):
    command = [sys.executable, "-m", "wfqos", "solve", file.resolve(), "--json"]
    try:
        done = subprocess.run(
            [*command, "--time-limit", str(seconds)],
            cwd=checkout,
            env=os.environ | {"PYTHONPATH": str(checkout)},
            capture_output=True,
            timeout=PATIENCE * seconds,
            check=False,
        )
    except subprocess.TimeoutExpired:
        return None
    return json.loads(done.stdout)


def compare(folder, options):
    with (folder / "reference.csv").open() as file:
        known = {row["problem"]: float(row["best_known"]) for row in csv.DictReader(file)}
    for name, best in known.items():
        problem = wq.load_problem(folder / name / "problem.yaml")
        line = f"{name:18}"
        if not options.peers_only:
            result = wq.solve(problem, time_limit=options.seconds)
            line += f" {outcome(result)}, cost {above(problem, result.binding, best)}"
        if options.against:
            rival = wq.solve(problem, "ga", time_limit=options.seconds)
            line += f" | ga {above(problem, rival.binding, best)}"
            other = other_version(options.against, folder / name / "problem.yaml", options.seconds)
            found = other and f"{other['status']} {above(problem, other['binding'], best)}"
            line += f" | other {found or 'no answer in time'}"
        print(line, flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?")
    parser.add_argument("--against", type=Path)
    parser.add_argument("--peers-only", action="store_true")
    parser.add_argument("--made-up", type=int, default=0)
    parser.add_argument("--seconds", type=float, default=10)
    options = parser.parse_args()
    if options.folder:
        compare(options.folder, options)
    for tasks, services in SIZES:
        for seed in range(options.made_up):
            problem = made_up_problem(tasks, services, seed, retries=bool(seed % 2))
            result = wq.solve(problem, time_limit=options.seconds)
            print(f"{tasks}x{services} seed {seed}: {outcome(result)}", flush=True)
