"""Holds the solvers against exhaustive search on random problems that act on failures.

python -m tests.benchmarks.failures_agreement FIRST_SEED COUNT

The problems go in turn to auto, exact and milp, and two in five to auto as if they were large.
"""

import sys
import time
from collections import Counter
from contextlib import nullcontext

from tests.random_failures import failing_problem
from tests.solvers.test_failures import as_if_large, disagreement

if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    outcomes, methods = Counter(), Counter()
    for seed in range(first, first + count):
        began, problem = time.process_time(), failing_problem(seed, tasks=4)
        solver = ("auto", "exact", "milp", "auto", "auto")[seed % 5]
        with as_if_large() if seed % 5 > 2 else nullcontext():
            fault, result = disagreement(problem, solver)
        kind = "estimate" if problem.model.essential().is_sampled else str(result.status)
        outcomes[fault or kind] += 1
        methods[result.solver] += 1
        if (seconds := time.process_time() - began) > 2 or fault:
            print(f"seed {seed}, {solver}: {fault or kind}, {seconds:.1f} s", flush=True)
        if (seed - first + 1) % 500 == 0:
            print(dict(outcomes), flush=True)
    print(dict(outcomes), dict(methods), f"{time.process_time():.0f} s of CPU", sep="\n")
