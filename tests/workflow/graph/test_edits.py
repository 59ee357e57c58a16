"""Edits that a user of networkx would make, with sums worked out on paper."""

import random

import networkx as nx
import numpy as np
import pytest
from pytest import approx

import wfqos as wq
from tests.diagrams import drawn
from tests.formats.test_workflow_json import every_construct
from tests.reduction.figures import calls, figure
from wfqos.formats.workflows import as_workflow
from wfqos.workflow.activities import Delay
from wfqos.workflow.workflow import from_networkx


@pytest.fixture
def graph():
    """Nodes: 0 sequence, 1 a, 2 delay, 3 switch, 4 b, 5 c, 6 loop, 7 d."""
    choice, again = wq.switch("b", "c", name="route"), wq.loop("d", name="again")
    return wq.sequence("a", wq.delay(5), choice, again).graph.copy()


def guesses(graph):
    return [assumption.key[1] for assumption in from_networkx(graph).assumptions]


def time(graph, **times):
    return figure(from_networkx(graph), "response_time", **times)


def test_figures_can_be_set(graph):
    graph.nodes[1].update(task="z", retry={"attempts": 2}, colour="red")
    graph.nodes[2]["duration"] = np.int64(100)
    graph.edges[3, 4]["probability"] = 0.8
    graph.nodes[6]["iterations"] = 3
    assert time(graph, z=1, b=10, c=20, d=1000) == approx(1 + 100 + 8 + 4 + 3000)
    assert from_networkx(graph).sites["z"][0].retry.attempts == 2


def test_only_an_edited_guess_stops_being_an_assumption(graph):
    assert guesses(graph) == ["route", "again"]
    graph.nodes[6]["repeat"] = 0.75
    assert guesses(graph) == ["route"]
    assert calls(from_networkx(graph))["d"] == approx(3)
    del graph.edges[3, 4]["filled_in"]
    assert guesses(graph) == []


def test_a_wait_that_is_given_its_length_loses_the_note_on_why_it_had_none():
    graph = wq.Workflow(Delay(None, note="it is computed")).graph.copy()
    assert guesses(graph) == ["delay#1"]
    graph.nodes[0]["duration"] = 4
    assert guesses(graph) == []


def test_nodes_can_be_added_and_removed(graph):
    graph.add_node("last", kind="task", task="y")
    graph.add_node("second", kind="task", task="x")
    graph.add_edge(0, "last")
    graph.add_edge(0, "second", order=0.5)
    graph.remove_node(5)
    assert calls(from_networkx(graph)) == dict.fromkeys("axbdy", 1)
    assert from_networkx(graph).tasks == tuple("axbdy")


@pytest.mark.parametrize("copy", [True, False])
def test_relabelling_keeps_the_order(graph, copy):
    relabelled = nx.relabel_nodes(graph, {0: "all", 1: ("first", 1), 4: 99}, copy=copy)
    assert from_networkx(relabelled).tasks == tuple("abcd")
    assert guesses(relabelled) == ["route", "again"]


def test_links_can_be_added_edited_and_removed():
    graph = wq.flow("a", "b", "c", links=[("a", "c")], joins={"c": "all"}).graph.copy()
    graph.add_edge(2, 3, role="link")
    assert time(graph, a=1, b=10, c=100) == 110
    graph.edges[1, 3]["probability"] = 0.25
    assert calls(from_networkx(graph))["c"] == 0.25
    graph.remove_node(1)
    assert calls(from_networkx(graph)) == {"b": 1, "c": 1}


def test_a_diagram_can_be_rerouted():
    graph = drawn("a b").graph.copy()
    graph.add_node("new", kind="task", task="c")
    graph.add_edge(0, "new")
    graph.edges[1, 2]["probability"] = 0.25
    with pytest.raises(wq.InputError, match="node 1 to node 2: this arc is always taken"):
        from_networkx(graph)
    graph.add_edge(1, "new", role="arc")
    assert calls(from_networkx(graph)) == {"a": 1, "b": 0.25, "c": 0.75}


def test_a_graph_goes_wherever_a_workflow_does(graph, tmp_path):
    wq.write_workflow(graph, tmp_path / "w.json")
    assert as_workflow(tmp_path / "w.json").tasks == tuple("abcd")
    assert wq.draw(graph) == wq.draw(from_networkx(graph))
    tasks = nx.DiGraph(["xy"])
    assert figure(wq.sequence(tasks, "z", tasks), "response_time", x=1, y=2, z=10) == 16
    with pytest.raises(wq.InputError, match="5 is not a workflow"):
        as_workflow(5)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda g: g.nodes[1].update(kind="taks"), "node 1: 'taks' is not a kind.*mean 'task'"),
        (lambda g: g.nodes[1].pop("kind"), "node 1: the key 'kind' is missing"),
        (lambda g: g.nodes[1].pop("task"), "node 1: the key 'task' is missing"),
        (lambda g: g.nodes[2].pop("duration"), "node 2: the key 'duration' is missing"),
        (lambda g: g.nodes[1].update(task=" "), "node 1: the task has no name"),
        (lambda g: g.nodes[1].update(duration=5), "node 1: 'duration' has no meaning here"),
        (lambda g: g.nodes[1].update(retry={"atempts": 2}), "node 1: .*mean 'attempts'"),
        (lambda g: g.nodes[1].update(retry=2), "node 1: 'retry' cannot be 2. Give a dict"),
        (lambda g: g.nodes[1].update(join={"operator": "any"}), "node 1: .*lacks .*'operands'"),
        (lambda g: g.nodes[6].update(iteratons=3), "node 6: .*mean 'iterations'"),
        (lambda g: g.nodes[6].update(iterations="3"), "node 6: 'iterations' cannot be '3'"),
        (lambda g: g.nodes[6].update(max_passes=2.5), "node 6: .*whole number"),
        (lambda g: g.nodes[2].update(duration=-1), r"line \d+, node 2: a delay cannot be -1"),
        (lambda g: g.edges[3, 4].update(probability=2), "node 3: .*cannot be 2"),
        (lambda g: g.edges[3, 4].update(probabilty=1), "to node 4: .*mean 'probability'"),
        (lambda g: g.edges[0, 1].update(probability=0.5), "to node 1: .*no meaning"),
        (lambda g: g.edges[0, 1].update(role="kid"), "to node 1: 'kid' is not a role"),
        (lambda g: g.add_edge(7, 0), "node 0: the edges form a cycle"),
        (lambda g: g.add_edge(3, 1), "node 1: it is a child of node 0 and of 3"),
        (lambda g: g.add_edge(1, 2, role="link"), "to node 2: no flow holds both"),
        (lambda g: g.add_edge(1, 2, role="arc"), "to node 2: .*children of one diagram"),
        (lambda g: g.add_edge(0, "new"), "node 'new': the key 'kind' is missing"),
        (lambda g: g.remove_node(7), "node 6: a while has one child, and this has 0"),
        (lambda g: g.remove_node(6), "node 7: it has no parent"),
        (lambda g: g.remove_nodes_from([4, 5]), "node 3: the switch has no branches"),
    ],
)
def test_a_bad_edit_is_refused_with_its_node(graph, edit, message):
    edit(graph)
    with pytest.raises(wq.InputError, match=message):
        from_networkx(graph)


@pytest.mark.filterwarnings("ignore::wfqos.errors.InputWarning")
def test_any_edit_gives_figures_or_an_error_that_names_a_node():
    values = [None, -1, 0, 0.5, 3, float("nan"), 10**400, True, "", "l", "all", [], [1], {}, [{}]]
    values += ["flow", "scope", "diagram", "while", "link", "arc", "handler", "child"]
    whole, refused = every_construct().graph, 0
    for seed in range(600):
        chance, graph = random.Random(seed), whole.copy()
        data = chance.choice([*graph.nodes.values(), *graph.edges.values()])
        a, b = chance.choices(list(graph), k=2)
        match seed % 6:
            case 0:
                graph.remove_node(a)
            case 1:
                graph.add_edge(a, b, role=chance.choice(values[-4:]))
            case 2:
                del data[chance.choice(list(data))]
            case _:
                data[chance.choice(list(data))] = chance.choice(values)
        try:
            workflow = from_networkx(graph)
        except wq.InputError as error:
            assert "node " in str(error), seed
            refused += 1
        else:
            assert from_networkx(workflow.graph).tasks == workflow.tasks, seed
    assert 100 < refused < 500
