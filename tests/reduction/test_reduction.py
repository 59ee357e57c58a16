"""Every expected value here is worked out on paper."""

import pytest
from pytest import approx

import wfqos as wq
from tests.reduction.figures import calls, figure, value_of
from wfqos.attributes import KNOWN_ATTRIBUTES, Attribute, Kind
from wfqos.expressions.variables import Statistic
from wfqos.modes import Mode
from wfqos.reduction.reduction import Reduction

TIME = KNOWN_ATTRIBUTES["response_time"]
NESTED = wq.sequence(
    "a",
    wq.flow("b", wq.switch((0.2, "c"), (0.8, "d"))),
    wq.loop("e", iterations=2.5, max_iterations=4),
)
AMOUNTS = {"a": 10, "b": 500, "c": 2000, "d": 100, "e": 4}
CHANCES = {"a": 0.9, "b": 1, "c": 0.5, "d": 0.8, "e": 0.81}


@pytest.mark.parametrize(
    ("attribute", "mode", "expected"),
    [
        ("response_time", "average", 10 + 500 + 10),
        ("response_time", "expected", 10 + 800 + 10),
        ("response_time", "worst", 10 + 2000 + 16),
        ("response_time", "hot-path", 10 + 500 + 10),
        ("cost", "average", 10 + 500 + 480 + 10),
        ("cost", "expected", 10 + 500 + 480 + 10),
        ("cost", "worst", 10 + 500 + 2000 + 16),
        ("cost", "hot-path", 10 + 500 + 100 + 10),
        ("throughput", "average", 4),
        ("reputation", "average", 1000 / 5.5),
        ("reputation", "worst", 626 / 7),
        ("reputation", "hot-path", 620 / 5.5),
    ],
)
def test_amounts(attribute, mode, expected):
    assert figure(NESTED, attribute, mode, **AMOUNTS) == approx(expected)


@pytest.mark.parametrize(
    ("mode", "expected"),
    [
        ("average", 0.9 * 0.74 * 0.9**5),
        ("expected", 0.9 * 0.74 * (0.81**2 + 0.81**3) / 2),
        ("worst", 0.9 * 0.5 * 0.81**4),
        ("hot-path", 0.9 * 0.8 * 0.9**5),
    ],
)
def test_probabilities(mode, expected):
    assert figure(NESTED, "availability", mode, **CHANCES) == approx(expected)


def test_a_branch_that_cannot_run_counts_for_nothing():
    workflow = wq.switch((1, "a"), (0, "b"))
    assert calls(workflow) == {"a": 1}
    assert figure(workflow, "throughput", a=5) == figure(workflow, "cost", "worst", a=5) == 5


def test_hot_path_takes_the_first_branch_on_a_tie():
    assert calls(wq.switch((0.2, "a"), (0.4, "b"), (0.4, "c")), "hot-path") == {"b": 1}


def test_a_delay_has_only_a_duration():
    workflow = wq.sequence("a", wq.delay("2 s"))
    assert figure(workflow, "response_time", a=1) == 2001
    assert figure(workflow, "cost", a=1) == 1
    assert figure(workflow, "availability", a=0.5) == 0.5


def test_a_bottleneck_where_lower_is_better_is_the_highest():
    memory = Attribute("memory", Kind.BOTTLENECK, higher_is_better=False)
    assert value_of(Reduction(NESTED, Mode.AVERAGE).expression(memory), AMOUNTS) == 2000


def test_repeat_loops():
    first, last = wq.loop("a", repeat=0.2), wq.repeat_until("a", repeat=0.2)
    assert calls(first) == approx({"a": 0.25})
    assert calls(last) == approx({"a": 1.25})
    assert figure(last, "availability", a=0.5) == approx(0.5**1.25)
    assert figure(first, "availability", "expected", a=0.5) == approx(0.8 / 0.9)
    assert figure(last, "availability", "expected", a=0.5) == approx(0.4 / 0.9)


def test_a_geometric_loop_beside_a_task():
    workflow = wq.flow("a", wq.repeat_until("b", repeat=0.5))
    # One pass in half of the runs, which then wait 1 more for a.
    assert figure(workflow, "response_time", "expected", a=2, b=1) == approx(2.5, rel=1e-11)


@pytest.mark.parametrize(("concurrency", "waves"), [(0, 1), (1, 5), (2, 3), (9, 1)])
def test_parallel_passes_share_their_time_but_not_their_cost(concurrency, waves):
    workflow = wq.loop("a", iterations=5, concurrency=concurrency)
    assert figure(workflow, "response_time", a=10) == 10 * waves
    assert figure(workflow, "cost", a=10) == 50
    assert figure(workflow, "availability", a=0.5) == 0.5**5


@pytest.mark.parametrize("copies", [3, 1000])
def test_parallel_passes_wait_for_the_slowest(copies):
    body = wq.switch((0.001, "slow"), (0.999, "fast"))
    workflow = wq.loop(body, iterations=copies, concurrency=0)
    expected = 100 - 99 * 0.999**copies
    assert figure(workflow, "response_time", "expected", slow=100, fast=1) == approx(expected)


def test_worst_names_every_loop_without_a_maximum():
    workflow = wq.sequence(wq.loop("a", name="poll"), wq.loop("b", iterations=2, name="page"))
    with pytest.raises(wq.InputError, match=r"'poll', 'page'.*loops\.poll\.max"):
        calls(workflow, "worst")


def test_what_follows_an_exit_runs_less_often():
    workflow = wq.sequence("a", wq.switch((0.3, wq.sequence("b", wq.exit())), (0.7, "c")), "d")
    assert calls(workflow) == approx({"a": 1, "b": 0.3, "c": 0.7, "d": 0.7})
    half = dict.fromkeys("abcd", 0.5)
    assert figure(workflow, "availability", **half) == approx(0.5 * (0.15 + 0.7 * 0.25))
    assert figure(workflow, "cost", "worst", a=1, b=10, c=2, d=3) == 11


def test_a_throw_goes_to_the_nearest_handler_that_matches():
    body = wq.sequence(wq.switch((0.1, wq.throw("x")), (0.2, wq.throw("y")), (0.7, "a")), "b")
    inner = wq.scope(body, catch={"x": "mend"})
    workflow = wq.sequence(wq.scope(wq.sequence(inner, "c"), catch={"*": "log"}), "d")
    assert calls(workflow) == approx(
        {"a": 0.7, "b": 0.7, "mend": 0.1, "c": 0.8, "log": 0.2, "d": 1}
    )


def test_a_handler_with_a_probability():
    workflow = wq.sequence(wq.scope("a", catch={"*": (0.1, wq.sequence("b", wq.exit()))}), "c")
    assert calls(workflow) == approx({"a": 1, "b": 0.1, "c": 0.9})


@pytest.mark.parametrize(
    ("loop", "figures", "passes", "after"),
    [
        (wq.loop, {"iterations": 3}, 1.75, 0.125),
        (wq.loop, {"iterations": 1.5}, 1.25, 0.375),
        (wq.loop, {"repeat": 0.5}, 2 / 3, 2 / 3),
        (wq.repeat_until, {"repeat": 0.5}, 4 / 3, 1 / 3),
    ],
)
def test_an_exit_inside_a_loop(loop, figures, passes, after):
    body = wq.sequence("a", wq.switch((0.5, wq.exit()), (0.5, wq.delay(0))))
    assert calls(wq.sequence(loop(body, **figures), "b")) == approx({"a": passes, "b": after})


def test_the_worst_path_may_leave_a_loop_in_its_last_pass():
    body = wq.switch((0.999, wq.sequence("dear", wq.exit())), (0.001, "a"))
    workflow = wq.loop(body, max_iterations=500)
    assert figure(workflow, "cost", "worst", a=1, dear=1000) == approx(1499)


@pytest.mark.parametrize(("level", "expected"), [(0.4, 518), (0.8, 522), (0.9, 2018), (0.95, 2022)])
def test_percentiles(level, expected):
    reduction = Reduction(NESTED, Mode.EXPECTED)
    for may_list in (True, False):
        expression = reduction.percentile(TIME, level, may_list=may_list)
        assert value_of(expression, AMOUNTS) == expected


def test_too_many_outcomes_to_list_are_computed():
    coins = [wq.switch((0.5, f"t{index}"), (0.5, wq.delay(0))) for index in range(16)]
    reduction = Reduction(wq.flow(wq.sequence(*coins), wq.delay(8)), Mode.EXPECTED)
    expression = reduction.expression(TIME)
    # The mean excess of 16 fair coins over 8 is 4·C(16, 8)/2^16.
    exact = 8 + 4 * 12870 / 2**16
    assert value_of(expression, {f"t{index}": 1 for index in range(16)}) == approx(exact, rel=1e-12)
    assert isinstance(expression, Statistic)
    assert not reduction.assumptions


def test_formulas():
    workflow = wq.sequence("search", wq.flow("pay", wq.switch((0.3, "review"), (0.7, wq.delay(0)))))
    reduction = Reduction(workflow, Mode.AVERAGE)
    assert str(reduction.expression(TIME)) == "t[search] + max(t[pay], 0.3*t[review])"
    availability = reduction.expression(KNOWN_ATTRIBUTES["availability"])
    assert str(availability) == "a[search]*a[pay]*(0.3*a[review] + 0.7)"


def test_the_deepest_workflow_is_reduced_and_a_deeper_one_refused():
    workflow = wq.sequence("a")
    for _ in range(124):
        workflow = wq.scope(wq.flow(workflow, "b"), catch={"*": (0.5, "c")})
    assert figure(workflow, "cost", a=1, b=1, c=2) == approx(249)
    with pytest.raises(wq.InputError, match="250 levels"):
        calls(wq.sequence(workflow))
