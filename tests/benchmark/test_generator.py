import itertools

import numpy as np
import pytest

import wfqos as wq

KINDS = [("market", False), ("tradeoff", False), ("paper", False), ("tradeoff", True)]


@pytest.mark.parametrize("shape", ["mix", "seq"])
@pytest.mark.parametrize(("data", "deadline"), KINDS)
def test_limits_can_be_met_and_mostly_bind(shape, data, deadline):
    bindings = np.array(list(itertools.product(range(6), repeat=5)))
    bound = 0
    for seed in range(10):
        model = wq.generate_problem(
            5, 6, seed=seed, shape=shape, data=data, deadline=deadline
        ).model
        values = model.evaluator(1)(bindings)
        is_feasible = model.violation(bindings, values) == 0
        assert is_feasible.any()
        bound += not is_feasible[model.score(values, len(bindings)).argmax()]
    assert bound >= 8


def test_a_seed_repeats_itself():
    first, again, other = (wq.generate_problem(12, 3, seed=seed) for seed in (1, 1, 2))
    assert (len(first.tasks), len(first.services("t12"))) == (12, 3)
    assert first.constraints == again.constraints != other.constraints
    assert first.formula("response_time") == again.formula("response_time")


@pytest.mark.parametrize(
    "arguments",
    [{"tasks": 0}, {"services": 10**9}, {"seed": -1}, {"shape": "tree"}, {"data": "real"}],
)
def test_bad_arguments_are_named(arguments):
    with pytest.raises(wq.InputError, match=f"{next(iter(arguments))} cannot be"):
        wq.generate_problem(**{"tasks": 1, "services": 1} | arguments)
