"""Compares `exact` with `exhaustive` on random problems.

python -m tests.benchmarks.exact_agreement [--problems N] [--first-seed N] [OPTION ...]

--contract makes the search contract subtrees at once, as it does only in long searches.
--rules takes problems with rules between tasks, such as a shared provider.
--list prints a line for each run, to compare two versions of the solver with diff.
"""

import argparse
from collections import Counter
from contextlib import nullcontext

from tests.solvers.exact.comparison import (
    compare,
    compare_optima,
    eager_contraction,
    mixed_problem,
    ruled_problem,
)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=20_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--list", action="store_true")
    parser.add_argument("--rules", action="store_true")
    parser.add_argument("--contract", action="store_true")
    options = parser.parse_args()
    counts = Counter()
    for seed in range(options.first_seed, options.first_seed + options.problems):
        is_larger = options.rules or options.contract
        problem = ruled_problem(seed, options.rules) if is_larger else mixed_problem(seed)
        try:
            with eager_contraction() if options.contract else nullcontext() as trees:
                result = compare(problem)
                counts["optima", "listed"] += compare_optima(problem) > 0
            if trees:
                counts["trees", "contracted"] += trees.call_count
        except AssertionError as error:
            print(f"seed {seed}: {error}", flush=True)
            counts["DISAGREED", ""] += 1
        else:
            counts[result.solver, str(result.status)] += 1
            if options.list:
                print(seed, result.status, result.bound, result.evaluations, result.binding)
    for (solver, status), count in sorted(counts.items()):
        print(f"{solver:10} {status:10} {count:6}")
    return any(solver == "DISAGREED" for solver, _ in counts)


if __name__ == "__main__":
    raise SystemExit(main())
