"""Flows with links, against values worked out on paper."""

import pytest
from pytest import approx

import wfqos as wq
from tests.reduction.figures import calls, figure


def time(workflow, mode="average", **values):
    return figure(workflow, "response_time", mode, **values)


def loan():
    return wq.flow(
        wq.delay(0, name="ask"),
        "assess",
        "approve",
        links=[("ask", "assess", 0.6), ("ask", "approve", 0.4), ("assess", "approve", 0.5)],
    )


def test_links_that_sum_to_one_are_a_choice():
    assert calls(loan()) == approx({"assess": 0.6, "approve": 0.7})
    assert time(loan(), assess=100, approve=1000) == approx(760)
    assert time(loan(), "worst", assess=100, approve=1000) == 1100
    assert calls(loan(), "hot-path") == {"assess": 1, "approve": 1}
    chance = figure(loan(), "availability", assess=0.9, approve=0.5)
    assert chance == approx(0.4 * 0.5 + 0.6 * 0.9 * 0.75)


def test_other_links_are_independent():
    workflow = wq.flow("a", "b", "c", links=[("a", "b", 0.5), ("a", "c", 0.6)])
    assert time(workflow, a=1, b=10, c=4) == approx(1 + 0.5 * 10 + 0.5 * 0.6 * 4)


def test_a_branch_beside_the_links_is_compared_with_each_outcome():
    workflow = wq.flow("a", "b", "beside", links=[("a", "b", 0.5)])
    assert time(workflow, a=0, b=10, beside=6) == approx(8)


def test_a_switch_inside_is_averaged_first_but_for_mode_expected():
    workflow = wq.flow("a", wq.switch((0.5, "b"), (0.5, "c"), name="s"), "d", links=[("a", "s")])
    assert time(workflow, a=0, b=10, c=0, d=6) == approx(6)
    assert time(workflow, "expected", a=0, b=10, c=0, d=6) == approx(8)


def test_links_across_sequences_that_are_not_series_parallel():
    workflow = wq.flow(wq.sequence("a", "b"), wq.sequence("c", "d"), links=[("a", "d")])
    assert time(workflow, a=5, b=1, c=2, d=7) == 12
    assert time(workflow, a=5, b=9, c=6, d=7) == 14
    assert time(workflow, a=1, b=9, c=6, d=7) == 13


@pytest.mark.parametrize(("join", "expected"), [("any", 0.75), ("all", 0.25)])
def test_joins(join, expected):
    workflow = wq.flow("a", "b", "c", links=[("a", "c", 0.5), ("b", "c", 0.5)], joins={"c": join})
    assert calls(workflow)["c"] == approx(expected)


def test_a_dead_path_is_skipped_but_still_waited_for():
    workflow = wq.flow("a", "b", "c", "d", links=[("a", "b", 0), ("b", "d"), ("c", "d")])
    assert "b" not in calls(workflow)
    assert time(workflow, a=10, c=1, d=1) == 11


def test_a_branch_that_is_not_taken_does_not_hold_up_its_switch():
    choice = wq.switch((0.5, "b"), (0.5, "c"))
    workflow = wq.flow("a", wq.sequence(choice, "d"), links=[("a", "b")])
    assert time(workflow, a=10, b=1, c=1, d=5) == approx((16 + 10) / 2)


def test_a_link_out_of_a_scope_that_failed_is_false():
    risky = wq.sequence(wq.switch((0.2, wq.throw("x")), (0.8, wq.delay(0))), "a")
    failing = wq.scope(risky, catch={"x": "mend"})
    workflow = wq.flow(failing, wq.sequence("b", "c"), links=[("a", "b")])
    assert calls(workflow) == approx({"a": 0.8, "mend": 0.2, "b": 0.8, "c": 1})


def test_an_exit_stops_what_waits_for_it():
    risky = wq.sequence(wq.switch((0.2, wq.exit()), (0.8, wq.delay(0))), "a")
    workflow = wq.flow(risky, wq.sequence("b", "c"), "d", links=[("a", "b"), ("d", "b")])
    assert calls(workflow) == approx({"a": 0.8, "b": 0.8, "c": 0.8, "d": 1})


def diamonds(count):
    steps, links = [], []
    for index in range(count):
        split, join = f"split{index}", f"join{index}"
        steps += [wq.delay(0, name=split), wq.delay(0, name=join)]
        for task, share in (("slow", 0.01), ("fast", 0.99)):
            steps.append(wq.sequence(task, name=f"{task}{index}"))
            links += [(split, f"{task}{index}", share), (f"{task}{index}", join)]
    return steps, links


def test_the_outcomes_of_groups_in_a_row_do_not_multiply():
    steps, links = diamonds(60)
    links += [(f"join{index}", f"split{index + 1}") for index in range(59)]
    assert time(wq.flow(*steps, links=links), slow=101, fast=1) == approx(120)


def test_the_outcomes_of_groups_side_by_side_do_not_multiply():
    steps, links = diamonds(60)
    links += [(f"join{index}", "end") for index in range(60)]
    workflow = wq.flow(*steps, "end", links=links)
    assert time(workflow, slow=101, fast=1, end=5) == approx(5 + 101 - 100 * 0.99**60)


def test_many_optional_branches_that_meet_again():
    names = [f"t{index}" for index in range(30)]
    links = [("a", name, 0.1) for name in names] + [(name, "z") for name in names]
    workflow = wq.flow("a", *names, "z", links=links)
    assert time(workflow, a=1, z=2, **dict.fromkeys(names, 3)) == approx(1 + 5 * (1 - 0.9**30))


def test_too_many_outcomes_that_depend_on_each_other_are_refused():
    names = [f"t{index}" for index in range(30)]
    links = [(a, b, 0.4) for index, a in enumerate(names) for b in names[index + 2 : index + 5]]
    with pytest.raises(wq.InputError, match="depend on each other"):
        time(wq.flow(*names, links=links), **dict.fromkeys(names, 1))
