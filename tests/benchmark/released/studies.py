"""The studies in `study.sqlite`. Run with the code of 102af04, this script writes that store."""

import math
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import numpy as np

import wfqos as wq

STORE = Path(__file__).with_name("study.sqlite")
HEURISTICS = [
    *["local", "random", "annealing", "ga", "diwows", "int-ga", "long-ga", "trunc-de", "xue-de"],
    *["long-de", "bin-de", "hamming-de", "ifoa", "foa", "pso", "d-gso"],
]
WORKFLOW = wq.sequence(
    wq.retry("a", attempts=3, interval=10),
    wq.flow("b", wq.switch((0.3, "c"), (0.7, wq.delay(5)))),
    wq.repeat_until("d", repeat=0.2),
)
SERVICES = [
    {
        "task": task,
        "service": f"s{n}",
        "provider": f"p{(n + t) % 3}",
        "response_time": 20 + (37 * n + 11 * t) % 90,
        "cost": 1 + (5 * n + 3 * t) % 13,
        "availability": (900 + (23 * n + 7 * t) % 99) / 1000,
        "throughput": 10 + (7 * n + t) % 17,
    }
    for t, task in enumerate("abcd")
    for n in range(9)
]


def with_plain_powers():
    """The release's keys hold the last bit of each weight, and the store was made without AVX-512.

    With it, numpy's `**` rounds otherwise, and `float_power` does not.
    """

    def combine(node, parts, rows):
        return math.prod(map(np.float_power, parts, node.powers))

    return mock.patch.object(wq.Product, "combine", combine)


with nullcontext() if __name__ == "__main__" else with_plain_powers():
    PLAIN = wq.Problem(WORKFLOW, SERVICES, constraints=["response_time <= 220"])
    VARIANTS = {
        "worst": wq.Problem(
            wq.flow(wq.retry("a", attempts=2), "b", "c", "d"), SERVICES, mode="worst"
        ),
        "hot path": PLAIN.replace(mode="hot-path"),
        "expected": wq.Problem(
            wq.sequence("a", wq.switch("b", "c"), "d"), SERVICES, mode="expected"
        ),
        "rules": PLAIN.replace(
            minimize="cost", constraints=["same provider for a, b", "provider != p0"]
        ),
        "pop": PLAIN.replace(objective="pop"),
        "zhang": PLAIN.replace(objective="zhang"),
    }
ONCE = {"runs": 1, "evaluations": 120, "reference_time": 0}
STUDIES = {
    "heuristics": {"problems": PLAIN, "solvers": HEURISTICS, **ONCE},
    "proofs": {"problems": PLAIN, "solvers": ["auto", "exact", "milp", "exhaustive"], "runs": 1},
    "variants": {"problems": VARIANTS, "solvers": ["random"], **ONCE},
    "parameters": {
        "problems": PLAIN,
        "solvers": {"small": "ga"},
        "parameters": {"small": {"population": 8}},
        **ONCE,
    },
}

if __name__ == "__main__":
    for study in STUDIES.values():
        wq.compare(**study, store=STORE)
