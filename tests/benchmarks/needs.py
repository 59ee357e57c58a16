"""Holds the solvers against exhaustive search on fees, rate limits and count rules.

python -m tests.benchmarks.needs FIRST_SEED LAST_SEED [SOLVER...]
"""

import sys
from collections import Counter

from tests.random_needs import agrees_with_exhaustive_search, needy_problem, with_count_rules


def main(first, last, *solvers):
    tally = Counter()
    for seed in range(int(first), int(last)):
        plain = needy_problem(seed, 6, 3) if seed % 3 else needy_problem(seed, 4, 3, failures=True)
        for name, problem in {"kinds": plain, "counts": with_count_rules(seed, plain)}.items():
            for solver in solvers or ("auto", "exact", "milp", "tails"):
                try:
                    is_feasible = agrees_with_exhaustive_search(problem, solver)
                    tally[name, "feasible" if is_feasible else "not feasible"] += 1
                except AssertionError:
                    tally[name, "disagrees"] += 1
                    print(f"seed {seed}, {solver}: {problem} with {problem.constraints}")
    for (name, outcome), count in sorted(tally.items()):
        print(f"{name}: {count} {outcome}")
    return any(outcome == "disagrees" for _, outcome in tally)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
