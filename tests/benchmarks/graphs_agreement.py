"""Compares the search of task graphs with all bindings, on random problems with links or rules.

python -m tests.benchmarks.graphs_agreement [--problems N] [--first-seed N] [--scip]

--scip takes larger problems, and compares with SCIP's answer.
"""

import argparse
from collections import Counter

from tests.solvers.graphs.comparison import compare_seed, compare_with_scip


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--problems", type=int, default=5000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--scip", action="store_true")
    options = parser.parse_args()
    compare, counts = compare_with_scip if options.scip else compare_seed, Counter()
    for seed in range(options.first_seed, options.first_seed + options.problems):
        try:
            counts[str(compare(seed).status)] += 1
        except AssertionError as error:
            print(f"seed {seed}: {error}", flush=True)
            counts["DISAGREED"] += 1
    print(dict(counts))
    return counts["DISAGREED"] > 0


if __name__ == "__main__":
    raise SystemExit(main())
