import subprocess
import sys

from lxml import etree

import wfqos as wq
from tests.conftest import ROOT


def test_workflows_and_results_show_in_a_notebook():
    problem = wq.generate_problem(3, 2)
    assert "<svg" in problem.workflow._repr_svg_()
    assert problem.tasks[0] in wq.solve(problem)._repr_html_()


def test_a_notebook_shows_a_broken_constraint_as_text():
    services = [{"task": "<b>a</b>\x1b", "service": "<script>", "cost": 2}]
    result = wq.solve(wq.Problem(wq.flow("<b>a</b>\x1b"), services, constraints=["cost <1"]))
    page = etree.HTML(result._repr_html_())
    assert page.xpath("//b | //script") == []
    assert page.xpath("//td/text()")[:2] == ["<b>a</b>\\x1b", "<script>"]
    assert page.xpath("//li/text()") == ["cost <1 (cost is 2)"]


def test_every_exported_name_is_there_and_documented():
    pages = "".join(page.read_text(encoding="utf-8") for page in (ROOT / "docs").glob("*.md"))
    assert [name for name in wq.__all__ if not getattr(wq, name).__doc__] == []
    assert [name for name in wq.__all__ if name not in pages] == []


def modules_after(code):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    return set(done.stdout.split())


def test_the_command_line_starts_without_heavy_libraries():
    assert not modules_after("import wfqos.cli") & {"numpy", "networkx", "pydantic", "lxml"}


def test_a_small_problem_does_not_wait_for_numba():
    assert "numba" not in modules_after("import wfqos as wq; wq.solve(wq.generate_problem(5, 8))")
