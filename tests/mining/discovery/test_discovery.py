import random
from collections import Counter

import numpy as np
import pytest

import wfqos as wq
from tests.traced import FORMATS, Made, random_plan, traces_of, written
from wfqos.mining.discovery import discover, discovery
from wfqos.workflow.activities import Delay, Flow, Loop, Sequence, Switch, Task


def task(name, median=50, failures=0.0, attempts=1):
    return "task", name, median, failures, attempts


def block(kind, *parts):
    return kind, list(parts), [1] * len(parts)


def outline(activity):
    """The structure in a line, without the time outside the calls, and with choices by name."""
    parts = [text for child in activity.children if (text := outline(child))]
    match activity:
        case Task(task=name, retry=retry) if "own time" not in name:
            return name + (f"*{retry.attempts}" if retry else "")
        case Sequence():
            return " ".join(parts)
        case Flow():
            return f"({' & '.join(sorted(parts))})"
        case Switch():
            return f"({' | '.join(sorted(outline(child) for child in activity.children))})"
        case Loop(concurrency=slots):
            count = "repeat" if activity.repeat else f"{activity.iterations:g}"
            return f"{count}{'' if slots == 1 else f'/{slots}'}[{parts[0]}]"
    return ""


def validated(found, runs=20_000):
    problem = wq.Problem(found.workflow, samples=found.samples, minimize="response_time")
    return wq.validate(problem, runs=runs).attributes


A, B, C, D = map(task, "abcd")


@pytest.mark.parametrize(
    ("plan", "expected"),
    [
        (block("sequence", A, block("flow", B, C), D), "a (b & c) d"),
        (block("flow", block("sequence", A, B), block("sequence", C, D)), "(a b & c d)"),
        (
            block("sequence", A, block("switch", block("sequence", B, C), ("wait", 0)), D),
            "a ( | b c) d",
        ),
        (block("flow", block("switch", A, B), C), "((a | b) & c)"),
        (("times", block("sequence", A, block("flow", B, C)), (3, 3)), "3[a (b & c)]"),
        (block("flow", ("times", block("flow", A, B), (2, 2)), task("c", 120)), "(2[(a & b)] & c)"),
        (block("sequence", ("repeat", block("sequence", A, B), None), C), "repeat[a b] c"),
        (block("sequence", A, ("repeat", block("sequence", B, A), None)), "a repeat[b a]"),
        (block("sequence", A, B, A), "a b a"),
        (("map", block("sequence", A, B), (4, 4)), "4/0[a b]"),
        (("times", block("sequence", task("a", 50, 0.4, 3), B), (2, 2)), "2[a*3 b]"),
        (("times", task("a", 50, 0.3), (3, 3)), "3[a]"),
        (block("sequence", ("remote", "x", block("flow", A, B)), C), "(a & b) c"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_structure_is_found(tmp_path, plan, expected):
    found = discover(written(tmp_path, traces_of(plan, 200)))
    assert outline(found.workflow.root) == expected
    assert (found.fitting, found.dependence) == (200, None)


@pytest.mark.parametrize("seed", range(20))
def test_random_workflows_give_back_their_figures(tmp_path, seed):
    """Against runs that the discovery never saw, within four standard errors of its own 400."""
    plan, count = random_plan(seed, 3 + seed % 6), 400
    traces = list(traces_of(plan, count, seed))
    found = discover(written(tmp_path, traces, FORMATS[seed % len(FORMATS)]))
    truth = np.array([root.end for root in traces_of(plan, 4000, seed + 1000)])
    time = validated(found)["response_time"]
    assert time.mean == pytest.approx(truth.mean(), abs=4 * truth.std() / count**0.5)
    margin = 4 * (0.95 * 0.05 / count) ** 0.5
    assert np.quantile(truth, 0.95 - margin) <= time.p95 <= np.quantile(truth, 0.95 + margin)
    pending = [span for root in traces for span in root.children]
    for span in pending:
        pending += span.children
    calls = Counter(span.name for span in pending if span.kind == "client" and not span.children)
    counted = Counter(row["task"] for row in found.samples)
    assert {name: counted[name] for name in calls} == calls


def test_a_retry_has_its_waits_and_its_failures(tmp_path):
    found = discover(written(tmp_path, traces_of(task("a", 50, 0.5, 3), 2000)))
    [site] = found.workflow.sites["a"]
    assert (site.retry.attempts, site.retry.interval, site.retry.backoff) == (3, 40, 2)
    assert validated(found)["availability"].mean == pytest.approx(1 - 0.5**3, abs=0.02)


def test_a_pool_keeps_its_size(tmp_path):
    def pooled(chance):
        free, calls = [0.0, 0.0], []
        for _ in range(6):
            start = free.pop(free.index(min(free)))
            free.append(start + chance.uniform(40, 60))
            calls.append(Made("a", start, free[-1]))
        return Made("order", 0, max(free), calls)

    chance = random.Random(0)
    found = discover(written(tmp_path, [pooled(chance) for _ in range(100)]))
    assert outline(found.workflow.root) == "6/2[a]"


def test_a_call_that_waits_for_two_branches_gets_links(tmp_path):
    def order(a, b, c, d):
        calls = [Made("a", 0, a), Made("b", 0, b), Made("c", max(a, b), max(a, b) + c)]
        return Made("order", 0, max(calls[2].end, b + d), [*calls, Made("d", b, b + d)])

    chance = random.Random(0)
    roots = [order(*(chance.uniform(20, 100) for _ in "abcd")) for _ in range(200)]
    workflow = discover(written(tmp_path, roots)).workflow
    for times, expected in (
        ((500, 10, 20, 30), 520),
        ((10, 500, 20, 30), 530),
        ((50, 1, 2, 90), 91),
    ):
        rows = [
            {"task": t, "service": "s", "response_time": x}
            for t, x in zip("abcd", times, strict=True)
        ]
        assert wq.evaluate(wq.Problem(workflow, rows))["response_time"] == pytest.approx(expected)


def test_a_wait_stays_in_its_branch_and_between_its_passes(tmp_path):
    def polled(passes, is_slow):
        calls = [Made("poll", 1010 * n, 1010 * n + 10) for n in range(passes)]
        end = calls[-1].end + 300 * is_slow
        return Made("job", 0, end + 5, [*calls, Made("slow" if is_slow else "fast", end, end + 5)])

    found = discover(written(tmp_path, [polled(3, n % 4 == 0) for n in range(40)]))
    assert outline(found.workflow.root) == "poll 2[poll] (fast | slow)"
    assert {d.duration for d in found.workflow.root.walk() if isinstance(d, Delay)} == {300, 1000}
    time = validated(found)["response_time"]
    assert (time.p50, time.p99) == pytest.approx((2035, 2335))


def test_a_failure_that_is_passed_on_counts_once(tmp_path):
    def order(fails):
        inner = Made("query", 2, 4, service="stock", kind="client", failed=fails)
        return Made(
            "order", 0, 9, [Made("check", 1, 5, [inner], "stock", failed=fails)], failed=fails
        )

    found = discover(written(tmp_path, [order(n < 5) for n in range(50)]))
    assert validated(found)["availability"].model == pytest.approx(0.9)


def test_a_failure_that_the_run_survives_does_not_count(tmp_path):
    def order(misses, fails):
        calls = [Made("cache", 0, 1, failed=misses), Made("pay", 2, 8, failed=fails)]
        return Made("order", 0, 9, calls, failed=fails)

    found = discover(written(tmp_path, [order(n >= 25, n < 3) for n in range(50)]))
    assert validated(found)["availability"].model == pytest.approx(1 - 3 / 50)
    assert "failed calls in runs that succeeded do not count as failed: 25" in found.notes


def test_work_after_the_answer_costs_but_takes_no_time(tmp_path):
    tags = {"gen_ai.request.model": "m", "gen_ai.usage.cost": 0.5}
    root = Made("order", 0, 10, [Made("pay", 1, 7), Made("sum up", 8, 500, tags=tags)])
    figures = validated(discover(written(tmp_path, [root] * 3)))
    assert (figures["response_time"].mean, figures["cost"].mean) == pytest.approx((10, 0.5))


def test_each_prompt_is_a_task_with_the_models_as_candidates(tmp_path):
    def step(name, start, model):
        chat = Made(f"chat {model}", start, start + 9, tags={"gen_ai.request.model": model})
        return Made(name, start, start + 10, [chat], kind="internal")

    roots = [Made("o", 0, 20, [step("plan", 0, a), step("write", 10, b)]) for a, b in ("xy", "yz")]
    assert discover(written(tmp_path, roots)).candidates == {
        "chat in plan": {"x": 1, "y": 1},
        "chat in write": {"y": 1, "z": 1},
    }


def test_one_deployment_has_one_version_and_makes_no_false_alarm(tmp_path):
    def order(chance):
        version = chance.choice(["v1", "v2"])
        read, write = (
            t * chance.uniform(0.9, 1.1) for t in {"v1": (10, 90), "v2": (20, 30)}[version]
        )
        where = {"service": "store", "kind": "server", "resource": {"service.version": version}}
        calls = [Made("read, fast", 0, read, **where), Made("write", read, read + write, **where)]
        return Made("order", 0, read + write, calls)

    chance = random.Random(0)
    found = discover(written(tmp_path, [order(chance) for _ in range(300)]))
    problem = wq.Problem(
        found.workflow,
        samples=found.samples,
        constraints=found.constraints,
        minimize="response_time",
    )
    assert wq.solve(problem).binding == {"read, fast": "store v2", "write": "store v2"}
    assert found.dependence is None


def test_calls_that_are_slow_together_are_reported_with_the_error_in_the_tail(tmp_path):
    def order(time):
        return Made("order", 0, 2 * time, [Made("a", 0, time), Made("b", time, 2 * time)])

    # One run in ten takes 200 ms. Drawn apart, one in a hundred does, and the p95 is 110 ms.
    found = discover(written(tmp_path, [order(10 if n % 10 else 100) for n in range(200)]))
    assert "rank correlation of 1.00" in found.dependence
    assert "p95 45.0% too low" in found.dependence
    problem = wq.Problem(found.workflow, samples=found.samples, minimize="response_time")
    assert found.dependence in [each.text for each in wq.solve(problem).assumptions]


def test_of_very_many_traces_a_random_part_is_used_and_all_are_timed(tmp_path, monkeypatch):
    monkeypatch.setattr(discovery, "MOST_SPANS_USED", 1999)
    monkeypatch.setattr(discovery, "SPANS_DRAWN", 200)
    roots = [Made("order", 0, n + 1, [Made("a", 0, n + 1)]) for n in range(1000)]
    found = discover(written(tmp_path, roots))
    assert sorted(found.measured) == list(range(1, 1001))
    assert [row["response_time"] for row in found.samples] == found.measured[:100]
    assert found.fit["mean"].model == pytest.approx(500, abs=90)
    assert "900 more were not needed" in found.notes[-1]
