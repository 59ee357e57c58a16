"""Published processes, and seeded mutations of them."""

import copy
import csv
import random

import pytest
from lxml import etree

import wfqos as wq
from tests.diagrams import disagreements
from tests.formats.bpel.processes import load, qos
from wfqos.formats.bpel import write_bpel
from wfqos.formats.bpel.annotations import ANNOTATIONS, QOS
from wfqos.formats.bpel.document import ACTIVITIES, PARTS
from wfqos.workflow.kinds import is_guard

pytestmark = pytest.mark.filterwarnings("ignore::wfqos.InputWarning")

CAUSES = {
    "cyclic-links": "cycle",
    "link-duplicate": "declared twice",
    "link-multiple-ends": "more than one target",
    "link-no-source": "no source",
    "link-no-target": "no target|more than one source",
    "link-undeclared": "no enclosing flow declares",
    "no-activity": "no activity",
    "not-well-formed": "not well-formed",
    "root-not-process": "root element",
}
VALUES = ["", "0", "0.5", "3", "-1", "1e999", "yes", "'", "$a and", "not(", "'PT1S'", "x:y:z"]


def corpus(shared, part):
    folder = shared / "corpus/bpel"
    with (folder / "MANIFEST.tsv").open(encoding="utf-8") as manifest:
        rows = [r for r in csv.DictReader(manifest, delimiter="\t") if r["file"].startswith(part)]
    assert rows
    return [(folder / row["file"], row) for row in rows]


def figures(workflow):
    times = {task: 10 + len(task) ** 2 for task in workflow.tasks}
    return qos(workflow, times) if times else {}


def test_no_invoke_is_lost_and_saving_changes_nothing(shared):
    for path, row in corpus(shared, "valid"):
        workflow = wq.read_workflow(path)
        sites = [site for sites in workflow.sites.values() for site in sites]
        # A compensation handler also stands where a fault leads to it, with the same place.
        invokes = {(site.place, site.name) for site in sites if site.element == "invoke"}
        assert len(invokes) == int(row["invokes"]), path
        if "invoke-after-reply" in row["traits"]:
            assert any("after the reply" in guess.text for guess in workflow.assumptions), path
        saved = load(write_bpel(workflow.given))
        assert [a.text for a in saved.assumptions] == [a.text for a in workflow.assumptions], path
        if int(row["invokes_outside_handlers"]):
            assert figures(saved) == figures(workflow), path


def test_every_process_with_a_task_is_solved(shared):
    for path, row in corpus(shared, "valid"):
        workflow = wq.read_workflow(path)
        if workflow.tasks:
            problem = wq.Problem(workflow, wq.generate_services(workflow, 2))
            result = wq.solve(problem, solver="exhaustive")
            assert result.status == "optimal", path
            if "links" in row["traits"]:
                other = wq.solve(problem, solver="milp")
                assert other.objective == pytest.approx(result.objective), path


def test_invalid_files_are_refused_for_their_cause(shared):
    for path, row in corpus(shared, "invalid"):
        if "latin1" in path.name:
            with pytest.warns(wq.InputWarning, match="Windows-1252"):
                wq.read_workflow(path)
            continue
        causes = "|".join(CAUSES[trait] for trait in row["traits"].split(",") if trait in CAUSES)
        with pytest.raises(wq.InputError, match=rf"{path.name}, line \d+: .*({causes})"):
            _ = wq.read_workflow(path).root


def test_the_standard_loan_approval(shared):
    workflow = wq.read_workflow(shared / "corpus/bpel/valid/bpellint/loanApprovalProcess.bpel")
    times = {"assessor.check": 100, "approver.approve": 1000}
    assert qos(workflow, times)["response_time"] == pytest.approx(800)
    assert qos(workflow, {"assessor.check": 0, "approver.approve": 1})["cost"] == pytest.approx(
        0.75
    )


def mutated(data, rng):
    if rng.random() < 0.1:
        cut = rng.randrange(len(data))
        return data[:cut] + rng.randbytes(rng.randrange(3)) + data[cut + rng.randrange(9) :]
    root = etree.fromstring(data, etree.XMLParser(recover=True))
    for _ in range(rng.randint(1, 4)):
        if elements := list(root.iterdescendants(etree.Element)):
            mutate(rng.choice(elements), rng.choice([root, *elements]), rng)
    return etree.tostring(root)


def mutate(element, other, rng):
    match rng.randrange(7):
        case 0:
            element.getparent().remove(element)
        case 1:
            other.append(copy.deepcopy(element))
        case 2:
            element.addnext(copy.deepcopy(element))
        case 3:
            element.tag = rng.choice(sorted(ACTIVITIES | PARTS))
        case 4 if element.attrib:
            element.set(rng.choice(element.keys()), rng.choice(VALUES + other.values()))
        case 5:
            word = element.tag.rpartition("}")[2]
            fitting = [name for name, annotation in ANNOTATIONS.items() if word in annotation.hosts]
            element.set(f"{{{QOS}}}{rng.choice(fitting or ['task'])}", rng.choice(VALUES))
        case _:
            element.text = rng.choice(VALUES)


def survivors(paths, count, seed):
    """How many mutations were evaluated. The others must be refused as bad input."""
    rng, evaluated = random.Random(seed), 0
    for _ in range(count):
        data = mutated(rng.choice(paths).read_bytes(), rng)
        try:
            workflow = load(data)
            figures(workflow)
            write_bpel(workflow.given)
            evaluated += 1
        except wq.InputError:
            pass
    return evaluated


def test_mutated_samples_never_crash(pytestconfig):
    assert 30 < survivors(sorted(pytestconfig.rootpath.glob("samples/*/*.bpel")), 300, 0) < 300


def test_mutated_published_processes_never_crash(shared):
    assert 100 < survivors([path for path, _ in corpus(shared, "valid")], 600, 0) < 600


def test_the_simulator_agrees_on_processes_that_handle_failures(shared):
    workflows = {path.name: wq.read_workflow(path) for path, _ in corpus(shared, "valid")}
    guarded = {name: w for name, w in workflows.items() if any(map(is_guard, w.root.walk()))}
    assert len(guarded) > 20
    for name, workflow in guarded.items():
        # A handler that runs once in 100,000 runs lies outside what 2,000 can show.
        for model, simulated in disagreements(workflow, runs=2000).values():
            assert model == pytest.approx(simulated, rel=1e-5), name
