"""Holds climbing, and `auto` with the starts that large problems get, against exhaustive search.

python -m tests.benchmarks.climbing_agreement FIRST_SEED COUNT
"""

import sys
from collections import Counter

from pytest import approx

from tests.random_rules import provable_problem, with_random_rules
from tests.solvers.test_climbing import first_feasible
from wfqos.solvers import auto, stand_in
from wfqos.solvers.run import run
from wfqos.solvers.search import StopRule


def verdicts(seed):
    model = with_random_rules(seed, provable_problem(seed, 5)).model
    truth, climbed, found = (
        run(model, solver, StopRule(60)) for solver in ("exhaustive", first_feasible, "auto")
    )
    if truth.feasible:
        yield "climbing: feasible" if climbed.feasible else f"climbing: nothing for seed {seed}"
    is_same = not truth.feasible or found.objective == approx(truth.objective, rel=1e-6, abs=1e-12)
    agrees = found.status == truth.status and is_same
    yield f"auto: {found.status}" if agrees else f"auto: DISAGREES on seed {seed}"


if __name__ == "__main__":
    first, count = map(int, sys.argv[1:])
    auto._FEWEST_TO_CLIMB = auto._FEW = auto._FEW_FOR_TREE = stand_in._FEWEST_TASKS = 1
    tally = Counter()
    for seed in range(first, first + count):
        tally.update(verdicts(seed))
        if (seed + 1 - first) % 250 == 0 or seed + 1 == first + count:
            print(seed + 1 - first, dict(tally), flush=True)
