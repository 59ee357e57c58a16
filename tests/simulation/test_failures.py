"""Failures, cancellation and pools, against sums worked out on paper."""

import numpy as np
import pytest

import wfqos as wq
from wfqos import fallback, race, timeout
from wfqos.attributes import KNOWN_ATTRIBUTES
from wfqos.formats.profile import with_profile
from wfqos.simulation import simulate_with
from wfqos.simulation.ledger import Service
from wfqos.workflow.activities import Delay, Exit, Handler, Loop, Retry, Scope, Task, Throw, Trigger
from wfqos.workflow.diagram import Arc, Boundary, Diagram, Gate, Step
from wfqos.workflow.failures import Retried, Timeout

FIGURES = ("response_time", "cost", "availability")
# Each cost is a digit of its own, so that a sum shows which calls were made.
SERVICES = {
    "a": (100, 1, 0.9),
    "b": (200, 10, 0.8),
    "c": (350, 100, 0.5),
    "x": (100, 1000, 1),
    "y": (250, 10_000, 1),
    "z": (40, 100_000, 1),
    "down": (120, 1_000_000, 0),
    "instant": (0, 0.5, 1),
}


def runs_of(workflow, rows=None, runs=40_000, profile=None, spreads=None):
    workflow = workflow if isinstance(workflow, wq.Workflow) else wq.Workflow(workflow)
    rows = rows or {task: dict(zip(FIGURES, own, strict=True)) for task, own in SERVICES.items()}
    services = {task: Service(means, spreads or {}) for task, means in rows.items()}
    known = {name: KNOWN_ATTRIBUTES[name] for name in rows["a"]}
    root = (with_profile(workflow, profile) if profile else workflow).root
    return simulate_with(root, services, known, runs=runs, seed=3)


def assert_means(workflow, *expected, **options):
    sample = runs_of(workflow, **options)
    for name, value in zip(FIGURES, expected, strict=True):
        found = sample.mean(name)
        assert found.low - 1e-6 <= value <= found.high + 1e-6, (name, found)


def either(share, one, other):
    return wq.switch((share, one), (1 - share, other))


def catching(body, handler, faults=(), probability=None, **takes):
    body, handler = (wq.sequence(step).given for step in (body, handler))
    takes = takes or {"takes_failures": None}
    return wq.Workflow(
        Scope(body, (Handler(Trigger.FAULT, handler, faults, probability, "h", **takes),))
    )


seq, flow, wait = wq.sequence, wq.flow, wq.delay
RETHROW = wq.Workflow(Throw(None))

GUARDS = {
    "fallback": (fallback("a", "b"), 120, 2, 0.98),
    "three in turn": (fallback("a", "b", "c"), 127, 4, 0.99),
    "a failure ends its sequence": (fallback(seq("a", "b"), "x"), 308, 290, 1),
    "and the last step's too": (fallback("down", seq("a", "b")), 400, 1_000_010, 0.72),
    "a failure cancels its flow": (fallback(flow("a", seq("y", "z"))), 271, 100_001, 0.9),
    "a cancelled call cannot fail": (fallback(flow("a", "b"), "z"), 201.2, 28_011, 1),
    "a failure ends its loop": (fallback(wq.loop("a", iterations=3)), 271, 2.71, 0.729),
    "the run goes on outside": (seq(fallback("a", "b"), "c"), 470, 102, 0.49),
    "in time": (timeout("a", 150), 100, 1, 0.9),
    "just in time": (timeout("a", 100), 100, 1, 0.9),
    "too late": (timeout("b", 150), 150, 10, 0),
    "no call after the time-out": (timeout(seq("x", "y", "z"), 200), 200, 11_000, 0),
    "nor at that moment": (timeout(wq.loop("x", iterations=9), 300), 300, 3000, 0),
    "unless it takes no time": (timeout(seq("x", "instant"), 100), 100, 1000.5, 1),
    "rounding is no delay": (timeout(seq(wait(0.1), wait(0.2), "instant"), 0.3), 0.3, 0.5, 1),
    "nor a further attempt": (timeout(wq.retry("down", 5, interval=10), 255), 255, 2e6, 0),
    "a time-out falls back": (fallback(timeout("c", 50), "a"), 150, 101, 0.9),
    "retried sequence": (wq.retry(seq("a", "b"), 2, interval=50), 372.4, 12.8, 1 - 0.28**2),
    "retried time-out": (
        wq.retry(timeout("y", 10), 4, interval=1, backoff=10, max_interval=50),
        *(101, 40_000, 0),
    ),
    "retried twice over": (wq.retry(wq.retry("c", 2), 2), 656.25, 187.5, 0.9375),
    "race": (race("a", "b"), 110, 11, 0.98),
    "hedge": (race("a", seq(wait(150), "b")), 125, 2, 0.98),
    "hedge at that moment": (race("a", seq(wait(100), "b")), 120, 2, 0.98),
    # a and b agree in 0.72 + 0.02 of the runs; c decides the rest.
    "quorum": (race("a", "b", "c", need=2), 239, 111, 0.85),
    "a race that needs all": (race("a", "b", need=2), 190, 11, 0.72),
    "a lost race falls back": (fallback(race("down", "y", need=2), "z"), 160, 1_110_000, 1),
    "nested": (
        fallback(wq.retry(timeout(race("c", seq(wait(10), "a")), 300), 2), "x"),
        *(129 * 1.1 + 1, 101 * 1.1 + 10, 1),
    ),
    "a throw passes": (
        wq.scope(fallback(seq("x", wq.throw("f")), "y"), catch={"f": "z"}),
        *(140, 101_000, 1),
    ),
    "an exit ends a race": (seq(race(seq("z", wq.exit()), "x"), "y"), 40, 101_000, 1),
    "unless it is decided": (seq(race("z", seq("x", wq.exit())), "y"), 290, 111_000, 1),
    "a scope takes throws only": (fallback(wq.scope("a", catch={"*": "x"})), 100, 1, 0.9),
}

CANCELLING = {
    "exit": (flow(seq("x", wq.exit()), seq("b", "y")), 100, 1010, 1),
    "what has ended can fail": (flow(seq("y", wq.exit()), seq("b", "c")), 250, 10_110, 0.8),
    "due at an exit": (flow(wq.exit(), "a"), 0, 1, 1),
    "attempts": (flow(seq("y", wq.exit()), wq.retry("down", 9)), 250, 3_010_000, 1),
    "throw": (
        seq(wq.scope(flow(seq("z", wq.throw("f")), seq("a", "b")), catch={"f": "x"}), "y"),
        *(390, 111_001, 1),
    ),
    "the first throw wins": (
        wq.scope(flow(seq("z", wq.throw("f")), seq("x", wq.exit())), catch={"f": "y"}),
        *(290, 111_000, 1),
    ),
    "a run that is cancelled has not failed": (
        flow(seq("z", wq.exit()), fallback("down")),
        *(40, 1_100_000, 1),
    ),
    "links": (
        fallback(flow("a", "y", "z", links=[("y", "z")]), "x"),
        *(281, 100_101, 1),
    ),
    "a throw does not wait for a link": (
        flow("y", wq.scope(seq("z", wq.throw("f"), "a"), catch={"f": "x"}), links=[("y", "a")]),
        *(250, 111_000, 1),
    ),
    "a link from what is cancelled is false": (
        flow(
            wq.scope(flow(seq("z", wq.throw("f")), "y"), catch={"f": wait(5)}),
            *("x", "b"),
            links=[("y", "b"), ("x", "b")],
        ),
        *(300, 111_010, 0.8),
    ),
    "a link out of a scope and back": (
        flow(
            catching(flow("a", seq("z", "b"), "c"), wait(0)),
            *("y", "x"),
            links=[("z", "y"), ("y", "b"), ("c", "x")],
        ),
        # Only a (at 100) and c (at 350) can fail before b ends at 490. x follows c.
        *(0.1 * 290 + 0.45 * 350 + 0.45 * 490, 110_101 + 9 + 450, 1),
    ),
}

POOLS = {
    # No slow item takes 0, one or two take 100, and three or four 200.
    "pool": (wq.loop(either(0.5, "x", wait(0)), iterations=4, concurrency=2), 125, 2000, 1),
    "even items": (wq.loop("x", iterations=200, concurrency=40), 500, 200_000, 1),
    "a fraction of an item": (wq.loop("x", iterations=2.5, concurrency=2), 150, 2500, 1),
    "a failure empties it": (fallback(wq.loop("a", iterations=3, concurrency=2)), 181, 2.81, 0.729),
    "a time-out too": (timeout(wq.loop("x", iterations=9, concurrency=2), 250), 250, 6000, 0),
    "an exit too": (wq.loop(seq("x", wq.exit()), iterations=9, concurrency=2), 100, 2000, 1),
    "all at once": (fallback(wq.loop(seq("a", "x"), iterations=2, concurrency=0)), 181, 1622, 0.81),
    "a maximum": (
        Loop(Task("x"), repeat=0.9, max_passes=3, tests_first=False, stops_at_max=True),
        *(271, 2710, 1),
    ),
}

HANDLERS = {
    "takes a failure": (catching(seq("a", "x"), "b"), 210, 902, 0.98),
    "more often than it fails": (catching("a", "b", probability=0.25), 150, 3.5, 0.95),
    "less often than it fails": (catching("a", "b", probability=0.05), 120, 2, 0.98),
    "throws again": (seq(catching("a", seq("z", RETHROW)), "x"), 194, 10_901, 0.9),
    "by chance it has taken no failure": (catching("a", wq.throw("f"), (), 0.5), 100, 1, 0.9),
    "and that is caught": (wq.scope(catching("a", RETHROW), catch={"*": "x"}), 110, 101, 1),
    "or falls back": (fallback(catching("a", wq.throw("f")), "b"), 120, 2, 0.98),
    "an exit deals with it": (catching("a", wq.exit()), 100, 1, 1),
    "takes a time-out": (catching(timeout("b", 50), "x", takes_timeouts=True), 150, 1010, 1),
    "but no failure": (catching(timeout("a", 500), "x", takes_timeouts=True), 100, 1, 0.9),
    "takes no time-out": (catching(timeout("b", 50), "x"), 50, 10, 0),
    "retries a throw": (
        Retried(seq("x", either(0.5, wq.throw("f"), wait(0))).given, Retry(3), ("f",)),
        *(175, 1750, 1),
    ),
}
CASES = GUARDS | CANCELLING | POOLS | HANDLERS


@pytest.mark.parametrize("case", CASES)
def test_means(case):
    assert_means(*CASES[case])


def diagram(paths, *boundaries, **activities):
    """A name in lower case is a task, and P starts that of a parallel gateway."""
    paths = [path.split() for path in paths.split(";")]
    steps = {}
    for key in (key for path in paths for key in path):
        gate = Gate.PARALLEL if key[0] == "P" else Gate.EXCLUSIVE
        usual = Task(key) if key.islower() else Delay()
        steps[key] = Step(key, activities.get(key, usual), gate, gate)
    arcs = [Arc(*path[at : at + 2]) for path in paths for at in range(len(path) - 1)]
    return Diagram(tuple(steps.values()), tuple(arcs), paths[0][0], boundaries)


def on_failure(source, target, probability=None):
    return Boundary(source, target, probability=probability, name="h", takes_failures=None)


LATE = Boundary("S", "z", takes_timeouts=True)
DIAGRAMS = {
    "catch": (diagram("a x; b x", on_failure("a", "b")), 220, 1002, 0.98),
    "with a probability": (diagram("a x; b x", on_failure("a", "b", 0.5)), 300, 1006, 0.9),
    "then fail": (diagram("a x; z F", on_failure("a", "z"), F=Throw("f")), 194, 10_901, 0.9),
    "a shared end counts the failures alone": (
        diagram("a X x; X F", on_failure("a", "F"), F=Throw("f")),
        *(145, 451, 0.9),
    ),
    "a throw after the handler": (
        diagram("a X x; X F; z X", on_failure("a", "z"), F=Throw("f")),
        *(154, 10_501, 1),
    ),
    "a handler that forks": (
        diagram("a; P1 x P2 F; P1 z P2", on_failure("a", "P1"), F=Throw("f")),
        *(110, 10_101, 0.9),
    ),
    "back to the call": (diagram("c; z c", on_failure("c", "z")), 740, 100_200, 1),
    "a timer": (diagram("S x; z", LATE, S=Timeout(Task("y"), 60)), 100, 110_000, 1),
    "a failure under it goes on": (
        diagram("S x; z", LATE, S=Timeout(Task("a"), 600)),
        200,
        1001,
        0.9,
    ),
    "terminate": (diagram("P z T; P y x", T=Exit()), 40, 110_000, 1),
    "terminate beside an endless cycle": (diagram("P y T; P x z x", T=Exit()), 250, 212_000, 1),
    "a failure cancels the other tokens": (
        Timeout(diagram("P1 a P2; P1 y z P2"), 1e6),
        *(271, 100_001, 0.9),
    ),
}


@pytest.mark.parametrize("case", DIAGRAMS)
def test_diagrams(case):
    assert_means(*DIAGRAMS[case])


def test_a_profile_turns_a_handler_off():
    workflow = catching(seq("a", "x"), "b")
    assert [guess.key for guess in workflow.assumptions] == [("failures", "h")]
    assert_means(workflow, 200, 1001, 0.9, profile={"failures": {"h": False}})


def test_each_duration_is_its_own_clock_and_other_kinds_count_the_calls_that_started():
    names = ("response_time", "latency", "cost", "reliability", "throughput", "reputation")
    figures = {
        "a": (300, 50, 1, 0.9, 7, 1),
        "b": (20, 10, 10, 0.5, 3, 4),
        "c": (1, 1, 100, 0, 1, 9),
    }
    rows = {task: dict(zip(names, own, strict=True)) for task, own in figures.items()}
    sample = runs_of(fallback(timeout("a", 100), "b", "c"), rows, runs=10)
    found = [sample.mean(name).value for name in names]
    assert found == pytest.approx([120, 50, 11, 0.45, 3, 2.5])


def test_a_branch_that_ends_at_the_moment_of_a_cancellation_keeps_its_calls():
    ending = seq("x", timeout("y", 0))
    assert_means(fallback(flow(ending, "z")), 100, 111_000, 0)


def test_without_durations_only_delays_take_time():
    rows = {"a": {"cost": 1}, "b": {"cost": 10}, "c": {"cost": 100}}
    assert runs_of(race("a", "b", seq(wait(1), "c")), rows, runs=10).mean("cost").value == 11


def test_a_spread_decides_a_time_out():
    spreads = {"response_time": lambda random, count: random.uniform(0, 160, count)}
    found = runs_of(timeout("x", 80), spreads=spreads).mean("availability")
    assert found.low < 0.5 < found.high < found.low + 0.03


def test_a_failure_too_rare_to_be_drawn_is_within_the_interval():
    rows = {task: {"availability": 0.9999} for task in "ab"}
    found = runs_of(fallback("a", "b"), rows, runs=1000).mean("availability")
    assert found.low < 1 - 1e-8 < found.value == found.high


def test_a_long_pool_takes_its_items_in_turn():
    workflow = wq.loop(
        either(0.1, wait(10_000), seq("instant", wait(1000))), iterations=100, concurrency=10
    )
    random, ends = np.random.default_rng(0), []
    for items in np.where(random.random((3000, 100)) < 0.1, 10_000, 1000):
        slots = [0] * 10
        for item in items:
            slots[slots.index(min(slots))] += item
        ends.append(max(slots))
    for own in (workflow, timeout(workflow, 1e9)):
        found = runs_of(own, runs=8000).mean("response_time").value
        assert found == pytest.approx(np.mean(ends), rel=0.015)
