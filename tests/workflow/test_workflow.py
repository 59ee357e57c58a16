import pickle

import networkx as nx
import pytest
from pytest import approx

import wfqos as wq
from tests.reduction.figures import calls


def test_the_graph_has_every_node_with_its_place():
    workflow = wq.sequence("a", wq.flow("b", wq.switch((0.3, "c"), (0.7, wq.delay(5)))))
    graph = workflow.graph
    assert nx.is_arborescence(graph)
    kinds = [kind for _, kind in graph.nodes(data="kind")]
    assert kinds == ["sequence", "task", "flow", "task", "switch", "task", "delay"]
    assert graph.edges[4, 5]["probability"] == 0.3
    assert {data["file"] for _, data in graph.nodes(data=True)} == {__file__}
    assert all(line > 0 for _, line in graph.nodes(data="line"))


def test_links_are_edges():
    graph = wq.flow("a", "b", links=[("a", "b", 0.2)]).graph
    assert graph.edges[1, 2] == {"role": "link", "name": "a-to-b", "probability": 0.2}


def test_a_part_can_be_used_twice():
    part = wq.flow("a", "b", links=[("a", "b", 0.5)])
    workflow = wq.sequence(part, part)
    assert len(workflow.graph) == 7
    assert calls(workflow) == approx({"a": 2, "b": 1})


def test_every_guess_is_an_assumption_with_its_key():
    workflow = wq.sequence(
        wq.switch((0.5, "a"), "b", "c", name="route"),
        wq.loop("d"),
        wq.flow("e", "f", "g", "h", links=[("e", "f", None), ("e", "g", None), ("f", "h", None)]),
        wq.scope("i", catch={"late": "j"}, name="order"),
    )
    assert {assumption.key: assumption.value for assumption in workflow.assumptions} == {
        ("branches", "route"): [0.5, 0.25, 0.25],
        ("loops", "while#1"): {"iterations": 1},
        ("links", "e-to-f"): 0.5,
        ("links", "e-to-g"): 0.5,
        ("links", "f-to-h"): 0.5,
        ("handlers", "order.late"): 0,
    }


def test_the_only_branch_left_is_no_guess():
    workflow = wq.switch((0.3, "a"), "b")
    assert calls(workflow) == approx({"a": 0.3, "b": 0.7})
    assert workflow.assumptions == ()


def test_rounding_opens_no_branch():
    assert "d" not in calls(wq.switch((0.7, "a"), (0.2, "b"), (0.1, "c"), "d"))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: wq.switch((0.5, "a"), (0.4, "b")), "sum to 0.9, not 1"),
        (lambda: wq.switch((-0.5, "a"), "b"), "cannot be -0.5"),
        (lambda: wq.switch((float("nan"), "a"), "b"), "cannot be nan"),
        (lambda: wq.loop("a", repeat=1), "cannot repeat with probability 1"),
        (lambda: wq.loop("a", repeat=0.1, iterations=2), "both iterations and repeat"),
        (lambda: wq.loop("a", iterations=3, max_iterations=2), "more than its maximum"),
        (lambda: wq.delay(-1), "cannot be -1"),
        (lambda: wq.delay("soon"), "'soon' is not a number"),
        (lambda: wq.sequence(["a", "b"]), "is not a step"),
        (lambda: wq.retry("a", attempts=0), "cannot make 0 attempts"),
        (lambda: wq.flow("pay", "b", links=[("pya", "b")]), "Did you mean 'pay'"),
        (lambda: wq.flow("a", "a", "b", links=[("a", "b")]), "more than once"),
        (lambda: wq.flow(wq.sequence("a", "b"), links=[("b", "a")]), "cycle.*'b-to-a'"),
        (lambda: wq.flow("a", wq.loop("b"), links=[("a", "b")]), "boundary of the loop"),
    ],
)
def test_bad_workflows_are_refused_with_the_line(build, message):
    with pytest.raises(wq.InputError, match=rf"test_workflow\.py, line \d+: .*{message}"):
        calls(build())


def test_a_deep_workflow_can_be_sent_to_another_process():
    workflow = wq.sequence("a")
    for _ in range(240):
        workflow = wq.switch((0.99, workflow), "b")
    assert calls(pickle.loads(pickle.dumps(workflow)))["a"] == approx(0.99**240)
