"""Published Step Functions definitions."""

import csv

import pytest

import wfqos as wq
from tests.diagrams import disagreements, evaluated


def rows(path, delimiter=","):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter=delimiter))


def test_no_task_is_lost_and_the_simulator_agrees(shared):
    agreeing = 0
    for row in rows(shared / "corpus/asl/MANIFEST.tsv", "\t"):
        path = shared / "corpus/asl" / row["file"]
        if path.name == "misplaced-query-language.asl.json":
            with pytest.raises(wq.InputError, match=r"line 5.*Move it up"):
                wq.read_workflow(path)
        elif row["task_states"]:
            workflow = wq.read_workflow(path)
            assert len(workflow.tasks) == int(row["task_states"]), path.name
            assert disagreements(workflow, runs=1000) == {}, path.name
            agreeing += 1
    assert agreeing == 20


@pytest.mark.parametrize("mode", ["average", "expected", "worst", "hot-path"])
@pytest.mark.parametrize("app", ["app8", "app10"])
def test_the_measured_apps_have_the_figures_of_their_dsl_versions(shared, app, mode):
    folder = shared / "corpus/lambda/measured" / app
    profile = {
        "branches": {},
        "loops": {"Choice State 2": {"max": 3}, "Choice State 3": {"max": 4}},
    }
    for row in rows(folder / "branches.csv"):
        profile["branches"].setdefault(row["state"], {})[row["next"]] = float(row["probability"])
    middle = [wq.switch((0.8, "f9"), (0.2, "f10"))] if app == "app10" else []
    blocks = wq.sequence(
        "f1",
        wq.flow(
            wq.sequence("f2", wq.switch((0.6, "f4"), (0.4, "f5"))),
            wq.repeat_until(wq.sequence("f3", *middle, "f6"), repeat=0.1, max_iterations=3),
        ),
        wq.repeat_until("f7", repeat=0.2, max_iterations=4),
        "f8",
    )
    drawn = wq.read_workflow(folder / "state-machine.json")
    assert evaluated(drawn, mode, profile) == pytest.approx(evaluated(blocks, mode), rel=1e-9)
