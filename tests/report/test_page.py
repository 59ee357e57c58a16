import base64
import re
import shutil

import pytest
from lxml import etree

import wfqos as wq
from tests.report.shop import AWKWARD, write_shop
from wfqos.report.notation import Axis
from wfqos.report.page import page_html
from wfqos.report.svg_plot import Series, Shape, plot_address


def page_of(problem, folder):
    wq.write_report(problem, wq.solve(problem), folder / "page.html")
    return (folder / "page.html").read_text(encoding="utf-8")


def test_an_infeasible_problem_shows_its_conflict(tmp_path):
    page = page_of(wq.load_problem(write_shop(tmp_path, "cost <= 3")), tmp_path)
    for words in ("Infeasible", "broken by 0.25", "raise it to 3.25", "Left out: no choice"):
        assert words in page


def test_a_limit_on_a_part_is_not_drawn_over_the_whole(tmp_path):
    rows = [{"task": task, "service": "s", "time": 10} for task in "ab"]
    problem = wq.Problem(wq.sequence("a", "b"), rows, constraints=["a.time <= 12"])
    [plot] = re.findall('base64,(.*?)"', page_of(problem, tmp_path))
    assert b"time per run" in base64.b64decode(plot)
    assert b"a.time" not in base64.b64decode(plot)


def test_a_huge_problem_of_one_attribute_says_what_is_missing(tmp_path):
    tasks = [f"t{number}" for number in range(1000)]
    services = [{"task": task, "service": "only", "availability": 0.9999} for task in tasks]
    page = page_of(wq.Problem(wq.sequence(*tasks), services), tmp_path)
    for words in ("90.48%", "Left out: the drawing", "only one attribute"):
        assert words in page


@pytest.mark.skipif(not shutil.which("chromium"), reason="there is no chromium on PATH")
def test_in_a_browser(tmp_path):
    from playwright.sync_api import sync_playwright

    name = AWKWARD + "x" * 80
    page_of(wq.load_problem(write_shop(tmp_path, "response_time <= 1 s", first=name)), tmp_path)
    address, requests = (tmp_path / "page.html").as_uri(), []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.goto(address)
        assert [url for url in requests if not url.startswith("data:")] == [address]
        assert page.locator("script").count() == 0
        assert name in page.locator("td").all_inner_texts()
        assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True, True]
        for width in (1280, 360):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            shown, drawn = page.evaluate(
                "(s => [s.clientWidth, s.viewBox.baseVal.width])(document.querySelector('svg'))"
            )
            assert shown >= drawn


def test_a_page_with_no_time_says_what_it_left_out(tmp_path):
    problem = wq.load_problem(write_shop(tmp_path, "response_time <= 1 s"))
    result = wq.solve(problem)
    page = page_html(problem, result, wq.explain(problem, result), time_limit=0)
    assert page.count("Left out: there was no time") == 3
    assert "<svg" not in page and "<img" not in page
    assert "sum of the mean times along the longest path" in page


def test_a_plot_puts_each_point_at_its_figures():
    dots = Series(Shape.DOTS, "blue", AWKWARD, [1000, 3000], [0.5, 0.9])
    address = plot_address(Axis("s", 1000), Axis("%", 0.01), [dots])
    svg = etree.fromstring(base64.b64decode(address.partition(",")[2]))
    texts = {text.text: text for text in svg.iter("{*}text")}
    at = [f"M{texts[x].get('x')} {texts[y].get('y')}h0" for x, y in (("1", "50"), ("3", "90"))]
    assert svg.find("{*}g")[0].get("d") == "".join(at)
    assert AWKWARD in texts
