"""The graph loses nothing."""

import json
import pickle
import warnings
from dataclasses import fields, is_dataclass

import networkx as nx
import pytest

import wfqos as wq
from tests.diagrams import evaluated, random_diagram
from tests.formats.test_workflow_json import every_construct
from tests.random_problems import EVERYTHING, random_workflow
from wfqos.limits import MAX_DEPTH
from wfqos.modes import Mode
from wfqos.workflow.activities import Delay, Flow, Join, Link, Task
from wfqos.workflow.completion import complete
from wfqos.workflow.diagram import Arc, Boundary, Diagram, Step
from wfqos.workflow.kinds import KINDS
from wfqos.workflow.workflow import from_networkx


def content(part):
    """Every field, places too."""
    if isinstance(part, tuple):
        return tuple(map(content, part))
    if not is_dataclass(part):
        return part
    return type(part), {field.name: content(getattr(part, field.name)) for field in fields(part)}


def assert_kept(workflow):
    given = content(workflow.given)
    assert content(workflow.root) == content(complete(workflow.named)[0])
    assert content(workflow.given) == given
    as_json = json.loads(json.dumps(nx.node_link_data(workflow.graph, edges="edges")))
    scrambled = nx.DiGraph(list(workflow.graph.edges(data=True))[::-1])
    scrambled.add_nodes_from(workflow.graph.nodes(data=True))
    for graph in (workflow.graph, nx.node_link_graph(as_json, edges="edges"), scrambled):
        again = from_networkx(graph)
        assert content(again.given) == given
        assert again.assumptions == workflow.assumptions


def figures(workflow, mode):
    try:
        return evaluated(workflow, mode)
    except wq.InputError as error:
        return str(error)


@pytest.mark.parametrize(("folder", "least"), [("bpel", 200), ("bpmn", 39), ("asl", 20)])
def test_the_corpus_has_the_same_figures_in_every_mode(shared, folder, least):
    compared = 0
    for path in sorted((shared / "corpus" / folder).rglob("*.*")):
        with warnings.catch_warnings(action="ignore", category=wq.InputWarning):
            try:
                workflow = wq.read_workflow(path)
            except wq.InputError:
                continue
            again = from_networkx(workflow.graph.copy())
            assert again.assumptions == workflow.assumptions, path
            assert content(again.root) == content(workflow.root), path
            for mode in Mode:
                assert figures(again, mode) == figures(workflow, mode), (path, mode)
        compared += 1
    assert compared >= least


def test_every_kind_of_node_is_kept():
    workflow = every_construct()
    assert_kept(workflow)
    assert {kind for _, kind in workflow.graph.nodes(data="kind")} == KINDS.keys()
    assert [workflow.graph.nodes[n]["kind"] for n in workflow.node_numbers.values()] == [
        activity.kind for activity in workflow.root.walk()
    ]


@pytest.mark.parametrize("seed", range(40))
def test_random_workflows_are_kept(seed):
    assert_kept(random_workflow(seed, 8, EVERYTHING))
    assert_kept(random_diagram(seed))


def test_several_edges_between_one_pair_are_kept():
    join = Join("all", ("y", Join("none", ("x",))))
    calls = (Task("a", sources=("y", "x")), Task("b", targets=("x", "y"), join=join))
    linked = wq.Workflow(Flow(calls, (Link("x", True, 0.2), Link("y", True))))
    diagram = Diagram(
        (Step("s", Task("c")), Step("e", Delay())),
        (Arc("s", "e", 0.3), Arc("s", "s", 0.1), Arc("s", "e")),
        "s",
        (Boundary("s", "e", faults=("f",)),),
    )
    assert_kept(wq.sequence(linked, linked, wq.Workflow(diagram)))


def test_a_link_that_nothing_uses_is_still_saved():
    with pytest.warns(wq.InputWarning, match="never used"):
        assert_kept(wq.Workflow(Flow((Task("a"),), (Link("idle"),))))


def test_the_deepest_workflow_is_kept_and_pickled_after_use():
    workflow = wq.sequence("a")
    for _ in range(MAX_DEPTH - 2):
        workflow = wq.switch((0.99, workflow), "b")
    again = pickle.loads(pickle.dumps(from_networkx(workflow.graph)))
    assert nx.utils.graphs_equal(pickle.loads(pickle.dumps(again.graph)), workflow.graph)


def test_no_edit_reaches_the_workflow():
    workflow = wq.sequence(wq.delay(5), wq.retry("a", attempts=2))
    workflow.graph.nodes[1]["duration"] = 7
    with pytest.raises(TypeError, match="assign a new one"):
        workflow.graph.copy().nodes[2]["retry"]["attempts"] = 9
    assert nx.is_frozen(workflow.graph)
    assert workflow.root.steps[0].duration == workflow.given.steps[0].duration == 5
