import pytest
from lxml import etree

import wfqos as wq
from tests.report.shop import AWKWARD, write_shop
from wfqos import fallback, race, timeout


def texts(svg, path="//*[local-name()='text']"):
    return [text.text.strip("\xa0") for text in etree.fromstring(svg).xpath(path)]


def test_every_construct_is_drawn():
    workflow = wq.sequence(
        wq.flow("a", "b", links=[("a", "b", 0.4)]),
        wq.scope(wq.switch((0.9, wq.delay("2 s")), (0.1, wq.throw("late"))), catch={"late": "c"}),
        wq.loop(wq.retry("d", attempts=3), iterations=2.5),
        wq.exit(),
    )
    shown = {"a", "b", "40%", "90%", "wait 2 s", "throw late", "on late", "c", "2.5 passes"}
    assert set(texts(wq.draw(workflow))) >= shown | {"d (up to 3 attempts)", "exit"}


def test_the_critical_path_and_the_services_are_marked(tmp_path):
    problem = wq.load_problem(write_shop(tmp_path, "response_time <= 1 s"))
    svg = wq.draw(problem, wq.solve(problem))
    assert texts(svg, "//*[*/@stroke-width='2']/*[local-name()='text']") == [
        *("a", "fast"),
        *("b", "slow"),
    ]


def test_names_stay_text():
    assert "".join(texts(wq.draw(wq.sequence(AWKWARD)))) == AWKWARD


def test_a_huge_workflow_is_refused_but_a_notebook_goes_on():
    workflow = wq.sequence(*(f"t{number}" for number in range(1000)))
    with pytest.raises(wq.InputError, match="1,002 shapes"):
        wq.draw(workflow)
    assert workflow._repr_svg_() is None


def test_a_result_in_a_notebook(tmp_path):
    result = wq.solve(wq.load_problem(write_shop(tmp_path, first=AWKWARD)))
    cells = etree.HTML(result._repr_html_()).xpath("//td/text()")
    assert cells[:2] == [AWKWARD, "slow"] and cells[-2:] == ["cost", "3.25"]


def test_what_acts_on_failures_is_drawn():
    hedged = race("a", wq.sequence(wq.delay(50), "b"))
    workflow = fallback(wq.retry(timeout(hedged, "2 s"), 3), "c")
    svg = wq.draw(workflow)
    assert set(texts(svg)) >= {"a", "b", "c", "first 1 of 2", "on failure"}
    assert texts(svg, "//*[@class='cluster']/*[local-name()='text']") == [
        "up to 3 attempts",
        "at most 2 s",
    ]
