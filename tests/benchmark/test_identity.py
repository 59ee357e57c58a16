import inspect
import json
import shutil
import sqlite3
import sys
from contextlib import closing
from dataclasses import dataclass, fields, make_dataclass, replace

import numpy as np
import pytest

import wfqos as wq
from tests.benchmark.released.studies import HEURISTICS, ONCE, PLAIN, SERVICES, STORE, STUDIES
from wfqos.benchmark.comparison import identity, legacy, workers
from wfqos.benchmark.comparison.identity import job_key, problem_digest
from wfqos.benchmark.comparison.jobs import Job
from wfqos.expressions.nodes import Expression, Leaf
from wfqos.problem import draft
from wfqos.solvers.parameters import parameters_of
from wfqos.solvers.registry import solver_named

ONE_CALL = wq.Problem(wq.sequence("a"), SERVICES[:9], minimize="cost")


@pytest.fixture
def store(tmp_path):
    return shutil.copy(STORE, tmp_path / "study.sqlite")


def rows_of(store):
    with closing(sqlite3.connect(store)) as database:
        return dict(database.execute("SELECT key, run FROM runs"))


@pytest.mark.parametrize("name", STUDIES)
def test_a_released_study_is_resumed_without_a_run(name, store, monkeypatch):
    before = rows_of(store)
    monkeypatch.setattr(workers, "execute", lambda *_: pytest.fail("a run was made again"))
    study = wq.compare(**STUDIES[name], store=store)
    assert study.resumed == len(study.runs)
    stored = {(run["solver"], run["seconds"]) for run in map(json.loads, before.values())}
    assert {(run.solver, run.seconds) for run in study.runs} <= stored
    assert rows_of(store).items() > before.items()
    monkeypatch.setattr(legacy, "_RELEASE", "one that matches no key")
    assert wq.compare(**STUDIES[name], store=store).runs == study.runs


@pytest.mark.parametrize("name", HEURISTICS)
def test_a_seed_gives_the_released_run(name, store):
    """If a solver is meant to change, raise its revision in `identity.REVISIONS`."""
    old, new = (wq.compare(PLAIN, name, **ONCE, store=path).runs[0] for path in (store, None))
    assert (new.binding, new.evaluations) == (old.binding, old.evaluations)
    assert [step.evaluations for step in new.history] == [step.evaluations for step in old.history]
    assert new.objective == pytest.approx(old.objective, rel=1e-12)


@pytest.mark.parametrize("name", legacy.released_solvers())
def test_a_default_changes_only_with_the_revision(name):
    now = {key: own.default for key, own in parameters_of(solver_named(name)).items()}
    released = legacy.released_solvers()[name]["defaults"]
    assert identity.REVISIONS[name] > 1 or now.items() >= released.items()


@pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="the recorded bytecode is of 3.11")
def test_the_released_source_compiles_to_the_released_bytecode():
    for name, released in legacy.released_solvers().items():
        assert ascii(legacy.compiled_here(name)) == released["bytecode_3_11"]


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 1},
        {"evaluations": 121},
        {"time_limit": 60},
        {"parameters": {"ga": {"population": 9}}},
        {"problems": PLAIN.replace(constraints=["response_time <= 221"])},
        {"problems": PLAIN.replace(services=[*SERVICES[:-1], SERVICES[-1] | {"cost": 2.5}])},
    ],
)
def test_a_released_run_is_not_taken_for_another(change, store):
    assert (
        wq.compare(**{"problems": PLAIN, "solvers": "ga", **ONCE} | change, store=store).resumed
        == 0
    )


def test_a_new_revision_runs_again(store, monkeypatch):
    assert wq.compare(PLAIN, ["ga", "pso"], **ONCE, store=store).resumed == 2
    monkeypatch.setitem(identity.REVISIONS, "ga", 2)
    assert wq.compare(PLAIN, ["ga", "pso"], **ONCE, store=store).resumed == 1


def test_runs_on_figures_that_were_corrected_are_kept_but_not_used(store, monkeypatch):
    assert wq.compare(PLAIN, "ga", **ONCE, store=store).resumed == 1
    before, table = rows_of(store), draft.leaf_table
    monkeypatch.setattr(
        draft, "leaf_table", lambda leaf, *rest: table(leaf, *rest) * (0.999 if leaf.retry else 1)
    )
    assert wq.compare(PLAIN.replace(), "ga", **ONCE, store=store).resumed == 0
    assert rows_of(store).items() > before.items()


def test_keys_are_the_same_in_every_version():
    """Users' stores hold such keys: a change that moves this one needs a migration."""
    job = Job("any", "label", "ga", {"population": 8}, 3, 100, None)
    assert job_key(problem_digest(PLAIN), job)[:16] == "7ee989f686f36019"


def test_the_key_covers_all_that_a_problem_takes():
    """Add a new keyword or column to `problem_digest` where it is used, and then here."""
    keywords = "workflow services attributes profile mode weights minimize maximize objective"
    keywords += " constraints samples overhead then"
    taken = {name for name in inspect.signature(wq.Problem).parameters if name[0] != "_"}
    assert taken <= set(keywords.split())


def with_catalogue(**changes):
    problem = PLAIN.replace()
    problem.catalogue = replace(PLAIN.catalogue, **changes)
    return problem


def test_whatever_the_user_gave_tells_problems_apart():
    problems = [
        PLAIN,
        PLAIN.replace(mode="hot-path"),
        PLAIN.replace(then=["throughput"]),
        PLAIN.replace(constraints=[*PLAIN.constraints, "count(provider) <= 2"]),
        PLAIN.replace(weights={"cost": 1, "availability": 2}),
        PLAIN.replace(weights={"cost": 2, "availability": 1}),
        PLAIN.replace(services=[row | {"response_time_sd": 3} for row in SERVICES]),
        PLAIN.replace(services=[row | {"provider": "one"} for row in SERVICES]),
        with_catalogue(overhead=1.0),
        with_catalogue(samples={"response_time": {0: np.array([10.0, 30.0])}}),
        with_catalogue(samples={"response_time": {0: np.array([15.0, 25.0])}}),
        wq.Problem(wq.sequence(*"abcd"), SERVICES, minimize="cost"),
        wq.Problem(wq.flow(*"abcd"), SERVICES, minimize="cost"),
    ]
    assert len(set(map(problem_digest, problems))) == len(problems)


def test_the_place_of_the_files_plays_no_part(tmp_path):
    wq.write_workflow(PLAIN.workflow, tmp_path / "saved.json")
    moved = wq.Problem(tmp_path / "saved.json", SERVICES, constraints=PLAIN.constraints)
    assert problem_digest(moved) == problem_digest(PLAIN)


def test_a_deep_workflow_with_numpy_figures_has_a_key():
    step = wq.loop(wq.retry("a", attempts=np.int64(2)), iterations=np.float32(2))
    for _ in range(150):
        step = wq.switch((np.float32(0.5), step), wq.delay(np.int64(1)))
    assert problem_digest(wq.Problem(step, SERVICES[:9])) != problem_digest(ONE_CALL)


def with_leaves(kind, **more):
    """The model of one call, with its leaves made anew as another class."""
    model, tables, measures = ONE_CALL.model, {}, {}
    for name, measure in model.measures.items():
        own = {f.name: getattr(measure.expression, f.name, None) for f in fields(kind)}
        leaf = kind(**own | more)
        tables[leaf] = model.tables[measure.expression]
        measures[name] = replace(measure, expression=leaf)
    return replace(model, measures=measures, tables=tables)


def test_the_released_digest_outlives_a_change_of_fields(monkeypatch):
    released = legacy.legacy_digest(ONE_CALL.model)
    names = ["site", "attribute", "task", "retry", "band", ("added", object, None)]
    members = {"children": (), "combine": None, "written": None}
    kind = make_dataclass("Leaf", names, bases=(Expression,), namespace=members, eq=False)
    monkeypatch.setattr(legacy, "Leaf", kind)
    assert legacy.legacy_digest(with_leaves(kind)) == released is not None
    assert legacy.legacy_digest(with_leaves(kind, added=1)) is None


def test_a_new_type_of_node_has_no_released_digest():
    @dataclass(frozen=True, eq=False)
    class Draw(Leaf):
        pass

    assert legacy.legacy_digest(with_leaves(Draw)) is None
