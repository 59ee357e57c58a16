"""CPU seconds to a proof where services have backups, or share a handler.

python -m tests.benchmarks.failures
"""

import time
from statistics import median

import wfqos as wq
from tests.solvers.test_failures import backed_up, caught_chain, market

SEEDS = range(5)


def chain(count, seed):
    workflow = caught_chain(count)
    limits = [f"availability >= {1 - 0.006 * count}", f"response_time <= {450 * count}"]
    services = market(workflow.tasks, 10, seed)
    return wq.Problem(workflow, services, minimize="cost", constraints=limits)


def apart(seed):
    rules = [f"different provider for first{n}, backup{n}" for n in range(12)]
    return backed_up(12, 10, seed, rules)


FAMILIES = {
    "12 fallbacks": lambda seed: backed_up(12, 10, seed),
    "12 fallbacks, different providers": apart,
    "chain of 20": lambda seed: chain(20, seed),
    "chain of 50": lambda seed: chain(50, seed),
}

if __name__ == "__main__":
    for name, make in FAMILIES.items():
        wq.solve(make(len(SEEDS)))  # Loads the kernels.
        seconds, statuses = [], []
        for seed in SEEDS:
            began = time.process_time()
            statuses.append(str(wq.solve(make(seed)).status))
            seconds.append(time.process_time() - began)
        print(f"{name}: median {median(seconds):.2f} s, most {max(seconds):.2f} s, {statuses}")
