"""Holds the solver for distributions against exhaustive search on random problems.

python -m tests.benchmarks.tails_agreement FIRST_SEED COUNT
"""

import sys
from collections import Counter

from tests.solvers.tails.problems import disagreement, random_tail_problem

if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    outcomes = Counter()
    for seed in range(first, first + count):
        problem = random_tail_problem(seed)
        fault, result = disagreement(problem)
        kind = "estimate" if problem.model.essential().is_sampled else str(result.status)
        outcomes[fault or f"{kind} by {result.solver}"] += 1
        if fault or kind in ("feasible", "unknown"):
            print(
                f"seed {seed}: {fault or kind}, gap {result.gap}, {result.seconds:.1f} s",
                flush=True,
            )
        if (done := seed - first + 1) % 250 == 0 or done == count:
            print(done, dict(outcomes), flush=True)
