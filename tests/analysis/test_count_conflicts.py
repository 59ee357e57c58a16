import pytest

import wfqos as wq
from wfqos.report.reasons import answer_sections

# Each task is fast and cheap with its own provider only; `all` serves every task, at a price.
SERVICES = [
    *({"task": t, "service": t, "provider": t, "time": 1, "cost": 1} for t in "abcd"),
    {"task": "*", "service": "all", "provider": "all", "time": 10, "cost": 5},
]


@pytest.mark.parametrize(
    ("constraints", "needed", "enough", "words"),
    [
        # The time lets `all` have three tasks, and the cost two.
        (["count(provider) <= 1", "time <= 31"], 2, 2, "allow 2"),
        (
            ["count(provider) < 2", "cost <= 12", "time <= 31"],
            2,
            3,
            "too, allow 3",
        ),
        (["count(provider) >= 6"], 4, 4, "settle for 4"),
    ],
)
def test_a_count_that_conflicts_is_told_how_far_to_move(constraints, needed, enough, words):
    problem = wq.Problem(wq.sequence(*"abcd"), SERVICES, minimize="cost", constraints=constraints)
    explanation = wq.explain(problem, wq.solve(problem))
    move = next(own for own in explanation.conflict.moves if own.constraint == constraints[0])
    assert (move.needed, move.enough, move.proved) == (needed, enough, True)
    assert words in str(answer_sections(problem, explanation, False))
