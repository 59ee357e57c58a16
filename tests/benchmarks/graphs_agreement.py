"""Compares the search of task graphs with all bindings, on random problems with links or rules.

python -m tests.benchmarks.graphs_agreement [FIRST_SEED] [PROBLEMS]
"""

import sys
from collections import Counter

from tests.solvers.graphs.comparison import compare
from tests.solvers.graphs.problems import small_problem


def main(first=0, problems=5000):
    counts = Counter()
    for seed in range(first, first + problems):
        try:
            counts[str(compare(small_problem(seed), lists_ties=seed % 3 == 0).status)] += 1
        except AssertionError as error:
            print(f"seed {seed}: {error}", flush=True)
            counts["DISAGREED"] += 1
    print(dict(counts))
    return counts["DISAGREED"] > 0


if __name__ == "__main__":
    raise SystemExit(main(*map(int, sys.argv[1:])))
