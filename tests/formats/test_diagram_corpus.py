"""Published BPMN models and Step Functions definitions."""

import csv

import pytest

import wfqos as wq
from tests.diagrams import disagreements, evaluated

# Call activities that give way to the process they call, which the manifest counts as well.
INLINED = {"miwg-B.1.0.bpmn": 2, "miwg-B.2.0.bpmn": 2, "miwg-C.5.0.bpmn": 1}
REFUSED = {
    "miwg-B.2.0.bpmn": "deadlock: 'Parallel Gateway 2'.*'Inclusive Gateway 1'",
    "misplaced-query-language.asl.json": "line 5.*Move it up",
}


def rows(path, delimiter=","):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter=delimiter))


@pytest.mark.parametrize(
    ("folder", "column", "count"), [("bpmn", "tasks", 39), ("asl", "task_states", 20)]
)
def test_no_task_is_lost_and_the_simulator_agrees(shared, folder, column, count):
    agreeing = 0
    for row in rows(shared / "corpus" / folder / "MANIFEST.tsv", "\t"):
        path = shared / "corpus" / folder / row["file"]
        if path.name in REFUSED:
            with pytest.raises(wq.InputError, match=REFUSED[path.name]):
                evaluated(wq.read_workflow(path))
        elif row[column]:
            figures = path.with_suffix(".json")
            has_figures = folder == "bpmn" and figures.exists()
            workflow = wq.read_workflow(path, probabilities=figures if has_figures else None)
            assert len(workflow.tasks) == int(row[column]) - INLINED.get(path.name, 0), path.name
            assert disagreements(workflow, runs=1000) == {}, path.name
            agreeing += 1
    assert agreeing == count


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
