import gzip
import inspect

import pytest

import wfqos as wq
from tests.conftest import ROOT
from tests.random_problems import EVERYTHING, random_workflow
from wfqos import fallback, race, timeout
from wfqos.formats.profile import with_profile
from wfqos.mining.profiling.constructs import rules_for
from wfqos.simulation import ledger, loops, simulate, simulate_with
from wfqos.workflow.activities import Delay, Handler, Scope, Task, Trigger
from wfqos.workflow.diagram import Arc, Diagram, Gate, Step
from wfqos.workflow.kinds import KINDS
from wfqos.workflow.workflow import Workflow

pytestmark = pytest.mark.filterwarnings("ignore::wfqos.InputWarning")


@pytest.fixture
def profile_of(tmp_path):
    def profile(workflow, *cases):
        rows = [f"{number},{task}" for number, case in enumerate(cases) for task in case]
        (tmp_path / "log.csv").write_text("\n".join(["case,activity", *rows]))
        return wq.profile_log(workflow, tmp_path / "log.csv")

    return profile


def test_choices_count_per_visit_and_misfits_not_at_all(profile_of):
    workflow = wq.sequence("s", wq.loop(wq.switch("a", "b", name="x"), iterations=1, name="l"), "e")
    found = profile_of(workflow, "saabe", "sa?e", "se", "sa", "sea")
    assert found.profile == {
        "loops": {"l": {"iterations": pytest.approx(4 / 3), "max": 3}},
        "branches": {"x": [0.75, 0.25]},
    }
    assert [figure.visits for figure in found.figures] == [3, 4]
    assert found.misfits == {"3": "it stops early, after 'a'", "4": "'a' cannot follow 'e' there"}
    assert found.ignored == {"?": 1}


def test_what_the_calls_do_not_show_is_left_out(profile_of):
    silent = wq.switch(wq.delay(1), wq.delay(2), name="silent")
    twice = wq.switch("a", "a", "b", name="twice")
    found = profile_of(wq.sequence(silent, twice, wq.switch("c", "d", name="x")), "ac", "bc")
    assert found.profile == {"branches": {"x": [1, 0]}}
    assert [figure.name for figure in found.figures if figure.reason] == ["silent", "twice"]


@pytest.mark.parametrize(
    ("cases", "shares"),
    [(["ab", "ac", "ac", "ac"], [0.25, 0.75]), (["abc", "acb", "ab", "a"], [0.75, 0.5])],
)
def test_links(profile_of, cases, shares):
    workflow = wq.flow("a", "b", "c", links=[("a", "b", None), ("a", "c", None)])
    assert list(profile_of(workflow, *cases).profile["links"].values()) == shares


def test_early_ends_and_handlers(profile_of):
    body = wq.sequence("a", wq.switch(wq.throw("x"), "b", name="fails"))
    found = profile_of(wq.scope(body, catch={"x": "h"}), "ah", "ab", "ab", "abh", "ab")
    assert found.profile["branches"] == {"fails": [0.2, 0.8]}
    assert list(found.profile["handlers"].values()) == [0.25]


def test_a_call_is_taken_to_fail_only_where_nothing_else_fits(profile_of):
    first = wq.sequence("a", wq.switch("b", wq.delay(0), name="x"))
    workflow = wq.sequence(fallback(timeout(first, 5), "c"), "e")
    found = profile_of(workflow, "abe", "ae", "ae", "abce", "ace", "ce")
    assert found.profile == {"branches": {"x": [0.5, 0.5]}}
    assert list(found.misfits) == ["5"]


def test_retried_steps_and_races(profile_of):
    again = wq.retry(wq.sequence("a", "b"), 2)
    assert list(profile_of(again, "ab", "aab", "abab", "aa", "aaab").misfits) == ["4"]
    quorum = wq.sequence(race("a", "b", wq.sequence(wq.delay(5), "c"), need=2), "e")
    assert list(profile_of(quorum, "abe", "bace", "ae", "abee").misfits) == ["2", "3"]


def test_a_handler_that_takes_failures_counts_them(profile_of):
    catch_all = Handler(Trigger.FAULT, Task("h"), name="h", takes_failures=None)
    workflow = Workflow(Scope(wq.sequence("a", "b").given, (catch_all,)))
    assert profile_of(workflow, "ab", "ah", "abh", "ab").profile == {"handlers": {"h": 0.5}}


def test_a_loop_that_is_cut_short_keeps_its_count(profile_of):
    body = wq.switch(wq.sequence("x", wq.exit()), "a")
    found = profile_of(wq.loop(body, name="l"), "aaa", "ax", "aaa", "x")
    assert found.profile["loops"]["l"] == {"iterations": 3, "max": 3}


def test_wide_flows_and_parallel_passes(profile_of):
    letters = "abcdefghijklmnopqrstuvwxyz"
    wide = wq.flow(*(wq.switch(letter, wq.delay(0)) for letter in letters))
    found = profile_of(wide, letters[::-1], letters[::2])
    assert list(found.profile["branches"].values()) == [[1, 0], [0.5, 0.5]] * 13
    each = wq.loop(wq.sequence("a", "b"), concurrency=0, name="l")
    found = profile_of(each, "aababb", "a" * 15 + "b" * 15)
    assert found.profile["loops"]["l"]["iterations"] == 9


@pytest.mark.parametrize("seed", range(24))
@pytest.mark.parametrize("guards", [(), ("fallback", "race", "retried", "catch")])
def test_simulated_runs_fit_their_workflow(profile_of, monkeypatch, seed, guards):
    cases, call = [[] for _ in range(25)], ledger.Ledger._count

    def logged(self, service, runs, works):
        [task] = (task for task, own in self._services.items() if own is service)
        for run in runs:
            cases[run].append(task)
        return call(self, service, runs, works)

    monkeypatch.setattr(ledger.Ledger, "_count", logged)
    monkeypatch.setattr(loops, "_MOST_LANES", 1)
    work = random_workflow(seed, 2 + seed % 4, (*EVERYTHING, *guards))
    workflow = wq.sequence("first", fallback(work, "last") if guards else work)
    services = {task: ledger.Service({"availability": 0.8}) for task in workflow.tasks}
    simulate_with(workflow.root, services, {}, runs=len(cases))
    found = profile_of(workflow, *cases)
    assert not found.misfits
    assert with_profile(workflow, found.profile).tasks


def loan(first):
    checks = wq.flow("AML check", "Appraise property", "Check credit history")
    answer = wq.switch("Approve application", "Cancel application")
    offer = wq.sequence("Design loan offer", "Approve loan offer", answer)
    return wq.sequence(first, checks, "Assess loan risk", wq.switch(offer, "Reject application"))


LONG = wq.sequence("First-long-branch", "Second-long-branch", "Third-long-branch")
CONTROL = wq.sequence("First-task", "Second-task", wq.switch(LONG, "Short-branch"))
CHECK = "Check application form completeness"
REWORK = wq.sequence("Return application back to applicant", "Applicant completes form", CHECK)


@pytest.mark.parametrize(
    ("name", "workflow", "counts"),
    [
        (
            "loan-rework",
            loan(wq.sequence(CHECK, wq.loop(REWORK))),
            [[2, 11, 80, 907], [390, 610], [253, 357]],
        ),
        ("loan-rework", None, [[108, 1000], [390, 610], [253, 357]]),
        ("loan-simple", loan(CHECK), [[190, 310], [125, 185]]),
        ("loan-simple", None, [[190, 310], [125, 185]]),
        ("control-flow", CONTROL, [[176, 824]]),
        ("control-flow", None, [[176, 824]]),
    ],
)
def test_published_logs(shared, name, workflow, counts):
    log = shared / f"corpus/logs/{name}.csv"
    found = wq.profile_log(workflow or log.with_suffix(".bpmn"), log)
    assert not found.misfits
    assert not found.ignored
    assert [sorted(count for _, count in figure.options) for figure in found.figures] == counts


def test_the_command_writes_what_a_problem_reads(cli, tmp_path):
    workflow, log = (
        ROOT / "samples/checkout" / name for name in ("checkout.bpel", "made-up-log.csv")
    )
    profile, services = tmp_path / "profile.yaml", tmp_path / "services.csv"
    command = ("profile", workflow, log, "--out", profile, "--services", services)
    assert "'order-17': it stops early" in cli(*command).stdout
    problem = wq.Problem(workflow, services, profile=profile)
    reviews = log.read_text().count(",review,")
    assert f"{reviews / 39:.3f}"[:4] in problem.formula("response_time")
    assert cli(*command).exit_code == 2
    assert cli(*command, "--force", "--json").json["cases"] == 40
    assert cli("profile", workflow, services, "--out", services, "--force").exit_code == 2


def test_every_construct_has_rules():
    for kind in KINDS.values():
        assert not inspect.isabstract(rules_for(object.__new__(kind))), kind


def test_a_graph_goes_where_a_workflow_does(profile_of):
    graph = wq.switch("a", "b", name="x").graph.copy()
    assert profile_of(graph, "a", "b", "b", "b").profile == {"branches": {"x": [0.25, 0.75]}}


def labelled(task):
    return Workflow(Task(task, name="n", id=task))


def test_the_replay_tells_apart_tasks_that_share_a_name(profile_of):
    early, late = wq.sequence(labelled("early"), "a"), wq.sequence("b", labelled("late"))
    found = profile_of(wq.switch(early, late, name="x"), "na", "bn", "bn", "bn", "n")
    assert found.profile == {"branches": {"x": [0.25, 0.75]}}
    calls = {row["task"]: row["calls"] for row in found.services}
    assert calls == {"a": 1, "b": 3, "early": 1, "late": 3}
    assert "leave out 1 call of 'n'" in found.notes[0]
    either = profile_of(wq.flow(labelled("one"), labelled("other")), "nn")
    assert (either.misfits, either.services) == ({}, [])


def test_a_task_without_a_duration_is_named(cli, tmp_path):
    wq.write_workflow(wq.sequence("a", "b"), tmp_path / "flow.json")
    (tmp_path / "log.csv").write_text("case,task,duration\n1,a,\n1,b,40\n2,a,\n2,b,\n")
    out = tmp_path / "services.csv"
    done = cli("profile", tmp_path / "flow.json", tmp_path / "log.csv", "--services", out)
    assert "no response_time for a service of 'a'" in done.stdout
    assert "leave out 1 call with no response_time" in done.stdout
    assert out.read_text().splitlines()[1:] == ["a,observed,2,,", "b,observed,2,40.0,"]


def test_a_folder_of_logs(tmp_path):
    (tmp_path / "monday.csv").write_text("case,task\n1,a\n2,a\n3,a\n")
    (tmp_path / "tuesday").write_bytes(gzip.compress(b"run;activity\n1;b\n"))
    (tmp_path / "readme.txt").write_text("Two days.")
    found = wq.profile_log(wq.switch("a", "b", name="x"), [tmp_path, tmp_path / "monday.csv"])
    assert found.profile == {"branches": {"x": [0.75, 0.25]}}
    assert ["readme.txt" in found.notes[0], "1 case with the id" in found.notes[1]] == [True] * 2


@pytest.mark.parametrize("has_default", [False, True])
@pytest.mark.parametrize("cases", ["a b", "a b c", "a a ab b", "ab ab c", "ab a b c c", "ab a"])
def test_an_inclusive_gateway_gives_back_its_counts(profile_of, cases, has_default):
    split, join = Step("g", Delay(), split=Gate.INCLUSIVE), Step("j", Task("z"), Gate.INCLUSIVE)
    arcs = [Arc("g", task, default=has_default and task == "c") for task in "abc"]
    arcs += [Arc(task, "j") for task in "abc"]
    workflow = Workflow(Diagram((split, *(Step(t, Task(t)) for t in "abc"), join), (*arcs,), "g"))
    runs, costs = [f"{case}z" for case in cases.split()], {"a": 100, "b": 10, "c": 1, "z": 1000}
    services = [{"task": task, "service": "s", "cost": cost} for task, cost in costs.items()]
    problem = wq.Problem(workflow, services, profile=profile_of(workflow, *runs).profile)
    mean = sum(costs[task] for run in runs for task in run) / len(runs)
    binding = dict.fromkeys(costs, "s")
    for each in (problem, wq.Problem(wq.from_networkx(problem.workflow.graph.copy()), services)):
        assert wq.evaluate(each, binding)["cost"] == pytest.approx(mean)
    simulated = simulate(problem, runs=20_000).values("cost").mean()
    assert simulated == pytest.approx(mean, abs=1.5)
