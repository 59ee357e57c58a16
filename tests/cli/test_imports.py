"""A command imports only what it uses."""

import wfqos as wq
from tests.conftest import ROOT
from tests.test_package import modules_after

FOR_PAGES = {"matplotlib", "jinja2", "pygraphviz"}
FOR_SEARCHES = {"numba", "highspy", "wfqos.solvers"}
FOR_OTHER_FILES = {
    "charset_normalizer",
    "python_calamine",
    "wfqos.formats.aws_lambda.reports",
    "wfqos.formats.bpmn",
    "wfqos.formats.step_functions",
    "wfqos.reduction.diagrams",
}
SELDOM_USED = {"pyscipopt", "scipy.linalg", "sqlite3", *FOR_PAGES, *FOR_OTHER_FILES}


def modules_of(*commands):
    """One process runs them all, as what none of them may import is the same."""
    calls = (f"assert not app({list(map(str, own))}, standalone_mode=False)" for own in commands)
    return modules_after("\n".join(["from wfqos.cli import app", *calls]))


def test_commands_that_do_not_search_load_no_solver(tmp_path):
    checkout = ROOT / "samples/checkout"
    loaded = modules_of(
        ["inspect", checkout / "checkout.bpel"],
        ["generate", "--out", tmp_path / "made-up"],
        ["init", checkout / "checkout.bpel", "--out", tmp_path / "started"],
        ["profile", checkout / "checkout.bpel", checkout / "made-up-log.csv"],
    )
    assert "wfqos.mining.profiling" in loaded
    assert loaded & (SELDOM_USED | FOR_SEARCHES) == set()


def test_solving_a_tree_loads_neither_other_methods_nor_the_compiler(cli, tmp_path):
    cli("generate", "--tasks", 15, "--out", tmp_path)
    # Fills the cache.
    wq.solve(wq.load_problem(tmp_path / "problem.yaml"))
    loaded = modules_of(["solve", tmp_path / "problem.yaml"])
    assert {"numba", "wfqos.solvers.exact.branch_and_bound"} <= loaded
    others = {f"wfqos.solvers.{name}" for name in ("chains", "failures", "milp", "tails")}
    unused = {"numba.np.linalg", "wfqos.analysis", "wfqos.benchmark", "wfqos.mining", *others}
    assert loaded & (SELDOM_USED | unused) == set()
