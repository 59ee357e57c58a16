"""Holds the settling of ties against a list of every binding, on seeded problems.

python -m tests.benchmarks.ties_agreement FIRST_SEED COUNT [auto exact milp exhaustive front plan]
"""

import sys
import time
import warnings

from tests.random_ties import faults_of_front, faults_of_plan, faults_of_solve, tied_problem
from wfqos.analysis.pareto import ties as front_ties
from wfqos.solvers.ties import settlement

CHECKS = {
    "front": lambda problem, seed: faults_of_front(problem, 2 + seed % 2),
    "plan": faults_of_plan,
}


def main(first, count, *names):
    warnings.simplefilter("ignore")
    # Problems as small as these would otherwise never get to further searches.
    settlement._FEW = settlement._FEW_SLOW = 0
    # Neither a slow evaluator nor a busy machine is a fault.
    settlement._SECONDS_TO_LOOK = front_ties._SECONDS_IN_VAIN = 60
    wrong = 0
    for seed in range(int(first), int(first) + int(count)):
        problem = tied_problem(seed, 8 if seed % 10 == 0 else 5, 3 if seed % 10 == 0 else 4)
        for name in names or ("auto", "exact", "milp", "exhaustive", *CHECKS):
            faults = (
                CHECKS[name](problem, seed) if name in CHECKS else faults_of_solve(problem, name)
            )
            if faults:
                wrong += 1
                print(seed, name, problem, faults, flush=True)
    print(f"{wrong} wrong answers to {count} problems, in {time.process_time():.0f} s")
    return bool(wrong)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
