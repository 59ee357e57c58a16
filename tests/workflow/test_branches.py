import re
import warnings

import networkx as nx
import pytest
import yaml

import wfqos as wq
from tests.conftest import ROOT
from wfqos.cli.starter import starter_files
from wfqos.formats.profile import with_profile
from wfqos.workflow.branches import decisions
from wfqos.workflow.order import running_order

INVOICE = "corpus/bpmn/miwg-C.1.1-camunda.bpmn"


def branches(workflow):
    return {decision.name: decision.branches for decision in decisions(workflow.root)}


def test_a_branch_goes_by_its_label_and_its_target():
    found = branches(wq.read_workflow(ROOT / "samples/claims-bpmn/claims.bpmn"))
    assert found["Covered?"] == {"yes, to Pay out": 0.5, "no, to Write to customer": 0.5}
    assert list(found) == ["Legible?", "Improved?", "Covered?"]
    assert list(found["Legible?"]) == [
        "yes, to Score fraud risk and Estimate damage",
        "no, to Enhance scans",
    ]


def test_a_state_is_a_target_even_if_it_only_waits():
    found = branches(wq.read_workflow(ROOT / "samples/video-step-functions/video.asl.json"))
    assert list(found["Finished?"]) == ["to Decorate", "to Alert", "otherwise, to Pause"]


def test_branches_that_look_alike_can_be_told_apart():
    alike = (wq.sequence("a", last) for last in "bc")
    workflow = wq.switch(*alike, wq.delay(0), wq.throw("late"), name="x")
    [guess] = workflow.assumptions
    assert guess.branches == ("to a #1", "to a #2", "to nothing", "to throw late")
    assert "0.25 (to a #1), 0.25 (to a #2)" in guess.text and guess.value == [0.25] * 4
    given = with_profile(workflow, {"branches": {"x": {"to a #2": 0.7}}})
    assert list(branches(given)["x"].values()) == pytest.approx([0.1, 0.7, 0.1, 0.1])
    with pytest.raises(wq.InputError, match="Choose from 'to a #1', 'to a #2'"):
        with_profile(workflow, {"branches": {"x": {"a": 0.7}}})


@pytest.mark.parametrize("typed", [None, "{yes: 0.9, no: 0.1}", "[0.1, 0.9]"])
def test_the_approved_invoices_are_paid(cli, shared, tmp_path, typed):
    cli("init", shared / INVOICE, "--out", tmp_path)
    profile = tmp_path / "profile.yaml"
    [line] = re.findall(r'# ("invoice approved\?": .*)', profile.read_text(encoding="utf-8"))
    line = re.sub(r'("no, to [^"]*"): 0.5', r"\1: 0.1", line)
    line = line.replace(
        '"yes, to Prepare bank transfer": 0.5', '"yes, to Prepare bank transfer": 0.9'
    )
    line = f"invoice approved?: {typed}" if typed else line
    profile.write_text(f"branches:\n  {line}\n  Review successful?: {{no: 1}}", encoding="utf-8")
    found = cli("inspect", shared / INVOICE, "--profile", profile, "--json").json
    assert {task["name"]: task["calls"] for task in found["tasks"]}["Archive invoice"] == 0.9
    shown = cli("inspect", shared / INVOICE, "--profile", profile).stdout
    assert re.search(r"invoice approved\? +yes, to Prepare bank transfer +90%", shown)


@pytest.mark.parametrize(
    "pattern", ["bpmn/miwg-C*.bpmn", "asl/**/*.json", "bpel/valid/wso2/*.bpel"]
)
def test_each_name_that_init_writes_sets_its_own_branch(shared, tmp_path, pattern):
    checked = 0
    for path in sorted((shared / "corpus").glob(pattern))[:25]:
        try:
            with warnings.catch_warnings(action="ignore"):
                workflow = wq.read_workflow(path)
                text = starter_files(workflow, {}, tmp_path)[tmp_path / "profile.yaml"]
        except wq.InputError:
            continue
        written = yaml.safe_load(re.sub(r"(?m)^  # ", "  ", text)).get("branches", {})
        given = {}
        for name, guessed in written.items():
            total = len(guessed) * (len(guessed) + 1) / 2
            given[name] = {branch: n / total for n, branch in enumerate(reversed(guessed), 1)}
        found = branches(with_profile(workflow, {"branches": given}))
        for name, shares in given.items():
            assert found[name] == pytest.approx(shares), path
            checked += 1
    assert checked


def test_a_diagram_runs_along_its_flows_and_not_down_its_file(cli, shared, tmp_path):
    tasks = cli("init", shared / INVOICE, "--out", tmp_path, "--json").json["tasks"]
    assert [task[:8] for task in tasks] == [
        *("Assign a", "Approve ", "Rechnung", "Prepare ", "Archive ")
    ]
    lines = (tmp_path / "services.csv").read_text(encoding="utf-8-sig").splitlines()
    assert [line.rstrip(",") for line in lines[1:]] == tasks
    assert wq.read_workflow(shared / INVOICE).tasks[-1].startswith("Rechnung")


@pytest.mark.parametrize("seed", range(10))
def test_a_task_follows_all_that_it_waits_for(seed):
    edges = [(f"t{max(e)}", f"t{min(e)}") for e in nx.gnp_random_graph(9, 0.3, seed=seed).edges]
    names = sorted({name for edge in edges for name in edge})
    order = running_order(wq.flow(*names, links=edges).root)
    assert sorted(order) == names
    assert all(order.index(first) < order.index(second) for first, second in edges)
