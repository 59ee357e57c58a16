"""Whole commands, timed from outside as a shell would. docs/speed.md has the figures.

python -m tests.benchmarks.commands warm PROBLEM...    the time outside the search, and its ratio
python -m tests.benchmarks.commands cold PROBLEM...    with an empty cache and a time limit
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

BASELINE = ("-c", "import numba, lxml.etree, pydantic.main")
AWAIT_COMPILER = """
import time
from wfqos.jit import compiler
while compiler.is_running():
    time.sleep(0.2)
"""


class Timed(NamedTuple):
    wall: float
    cpu: float
    output: str


def timed(words, environment):
    """Until the process has ended and its pipes are closed."""
    before, began = os.times(), time.perf_counter()
    done = subprocess.run(
        [sys.executable, *words], env=os.environ | environment, capture_output=True, text=True
    )
    if done.returncode > 1 or "Traceback" in done.stderr:
        sys.exit(done.stderr)
    cpu = sum(os.times()[2:4]) - sum(before[2:4])
    return Timed(time.perf_counter() - began, cpu, done.stdout)


def solve(problem, *options):
    return ("-m", "wfqos", "solve", problem, "--json", *options)


def warm(problem, options):
    """The least of some runs, taken in turn with the baseline's."""
    timed(solve(problem), {})
    pairs = [(timed(BASELINE, {}), timed(solve(problem), {})) for _ in range(options.runs)]
    baseline = min(own.wall for own, _ in pairs)
    whole = min(own.wall for _, own in pairs)
    outside = min(own.wall - json.loads(own.output)["seconds"] for _, own in pairs)
    # The search's share of the wall time stands for its share of the CPU time.
    cpu = min(own.cpu * (1 - json.loads(own.output)["seconds"] / own.wall) for _, own in pairs)
    print(
        f"whole {whole:.2f} s, outside the search {outside:.2f} s, baseline {baseline:.2f} s:"
        f" ratio {outside / baseline:.2f}, by CPU time {cpu / min(own.cpu for own, _ in pairs):.2f}"
    )


def cold(problem, options):
    """The first command, and the same again whenever the compiler has ended."""
    with tempfile.TemporaryDirectory() as folder:
        environment = {"NUMBA_CACHE_DIR": folder}
        for _ in range(options.runs):
            run = timed(solve(problem, "--time-limit", str(options.seconds)), environment)
            result = json.loads(run.output)
            compiling = timed(("-c", AWAIT_COMPILER), environment).wall
            print(f"\n  {result['status']} {result['objective']:.6g} in {run.wall:.2f} s", end="")
            print(f" ({run.cpu:.2f} s of CPU); no compiler left {compiling:.0f} s later", end="")
    print()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cache", choices=["warm", "cold"])
    parser.add_argument("problems", nargs="+", type=Path)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--seconds", type=float, default=2, help="the time limit of cold runs")
    options = parser.parse_args()
    for problem in options.problems:
        print(f"{problem.parent.name}: ", end="", flush=True)
        (warm if options.cache == "warm" else cold)(problem, options)
    print("Load average:", *(f"{load:.1f}" for load in os.getloadavg()))


if __name__ == "__main__":
    main()
