import json
import re

import networkx as nx
import pytest
from pytest import approx

import wfqos as wq
from tests.reduction.figures import calls, figure
from wfqos.modes import Mode
from wfqos.workflow.workflow import from_networkx


def test_published_task_graphs_have_their_longest_path(shared):
    folder = shared / "corpus/dags"
    facts = (folder / "README.md").read_text(encoding="utf-8")
    longest = dict(re.findall(r"`(\S+\.json)`.*longest path ([\d.]+)\.", facts))
    assert longest.keys() == {path.name for path in folder.glob("*.json")}
    for name, length in longest.items():
        published = json.loads((folder / name).read_text(encoding="utf-8"))["task_graph"]
        costs = {task["name"]: task["cost"] for task in published["tasks"]}
        graph = nx.DiGraph((edge["source"], edge["target"]) for edge in published["dependencies"])
        graph.add_nodes_from(costs)
        for mode in Mode:
            time = figure(from_networkx(graph), "response_time", mode, **costs)
            assert time == approx(float(length), rel=1e-5), (name, mode)


def test_any_node_is_a_task_and_needs_no_edge():
    graph = nx.MultiDiGraph([(1, ("x", 2)), (1, ("x", 2))])
    graph.add_node("alone", colour="red")
    graph.add_node("again", task="alone")
    workflow = from_networkx(graph)
    assert calls(workflow) == {"1": 1, "('x', 2)": 1, "alone": 2}
    assert figure(workflow, "response_time", **{"1": 3, "('x', 2)": 4, "alone": 5}) == 7
    assert workflow.assumptions == ()


def test_names_that_spell_the_same_link_stay_apart():
    workflow = from_networkx(nx.DiGraph([("a-to-b", "c"), ("a", "b-to-c")]))
    assert figure(workflow, "response_time", **{"a-to-b": 1, "c": 8, "a": 4, "b-to-c": 2}) == 9


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        (nx.DiGraph(["ab", "bc", "cb"]), "node 'b': .*cycle through the nodes 'b', 'c'"),
        (nx.DiGraph(["aa"]), "node 'a': .*cycle"),
        (nx.Graph(["ab"]), "node 'a': the graph is undirected"),
        (nx.DiGraph(), "no nodes"),
        (nx.DiGraph([(1, "1")]), "node '1': .*same name as node 1"),
        (nx.DiGraph([("a", " ")]), "node ' ': the task has no name"),
        (nx.DiGraph([("a", "b", {"probability": 0.5})]), "node 'a' to node 'b': .*no probability"),
        ({"a": ["b"]}, "is not a networkx graph"),
    ],
)
def test_bad_task_graphs_are_refused(graph, message):
    with pytest.raises(wq.InputError, match=message):
        from_networkx(graph)
