"""Published BPMN models."""

import csv

import pytest

import wfqos as wq
from tests.diagrams import disagreements, evaluated

# Call activities that give way to the process they call, which the manifest counts as well.
INLINED = {"miwg-B.1.0.bpmn": 2, "miwg-B.2.0.bpmn": 2, "miwg-C.5.0.bpmn": 1}
REFUSED = {
    "miwg-B.2.0.bpmn": "deadlock: 'Parallel Gateway 2'.*'Inclusive Gateway 1'",
}


def rows(path, delimiter=","):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file, delimiter=delimiter))


def test_no_task_is_lost_and_the_simulator_agrees(shared):
    agreeing = 0
    for row in rows(shared / "corpus/bpmn" / "MANIFEST.tsv", "\t"):
        path = shared / "corpus/bpmn" / row["file"]
        if path.name in REFUSED:
            with pytest.raises(wq.InputError, match=REFUSED[path.name]):
                evaluated(wq.read_workflow(path))
        elif row["tasks"]:
            figures = path.with_suffix(".json")
            has_figures = figures.exists()
            workflow = wq.read_workflow(path, probabilities=figures if has_figures else None)
            assert len(workflow.tasks) == int(row["tasks"]) - INLINED.get(path.name, 0), path.name
            assert disagreements(workflow, runs=1000) == {}, path.name
            unkeyed = [guess for guess in workflow.assumptions if not guess.key]
            assert len(unkeyed) <= 8, path.name
            assert not any("is not read" in guess.text for guess in unkeyed), path.name
            agreeing += 1
    assert agreeing == 39
