"""Lays a chart out with Graphviz."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from wfqos.errors import InputError
from wfqos.limits import deep_stack
from wfqos.workflow.activities import Activity
from wfqos.workflow.drawing.chart import Chart

MAX_SHAPES = 1000
_MOST_LAID_OUT_WITH_CARE = 300
# On the safe side of the times of generated trees and dense task graphs, up to 2,200 elements.
_ELEMENTS_IN_A_SECOND, _SLOWDOWN_OF_CARE = 1000, 8


def svg_of(
    root: Activity,
    captions: Mapping[str, str],
    critical: Collection[Activity],
    seconds: float = math.inf,
) -> str:
    """`captions` stand under the names of tasks, and the `critical` calls stand out.

    Graphviz cannot be stopped, so a chart that is likely to take more than `seconds` is laid out
    roughly, or else refused.
    """
    with deep_stack():
        chart = Chart(root, captions, critical)
    if len(chart) > MAX_SHAPES:
        cause = f"the drawing would have {len(chart):,} shapes, and the limit is {MAX_SHAPES:,}"
        raise InputError(cause, root.place, "Draw a part of the workflow.")
    rough_seconds = ((len(chart) + chart.arrows) / _ELEMENTS_IN_A_SECOND) ** 2
    if rough_seconds > seconds:
        cause = f"there was no time to lay out {len(chart):,} shapes and {chart.arrows:,} arrows"
        raise InputError(cause, root.place, "Allow more time.")
    has_time = _SLOWDOWN_OF_CARE * rough_seconds <= seconds
    return _laid_out(chart, with_care=has_time and len(chart) <= _MOST_LAID_OUT_WITH_CARE)


def _laid_out(chart: Chart, *, with_care: bool) -> str:
    import pygraphviz

    graph = pygraphviz.AGraph(string=str(chart))
    if not with_care:
        graph.graph_attr.update(nslimit=0.5, nslimit1=2, mclimit=0.1, splines="line")
    with _without_native_warnings():
        svg: str = graph.draw(format="svg", prog="dot").decode()
    # Graphviz's titles are its node numbers, which a browser would show as tips.
    return re.sub(r"<title>.*?</title>\n|<!--.*?-->\n", "", svg[svg.index("<svg") :])


@contextmanager
def _without_native_warnings() -> Iterator[None]:
    """Graphviz's bundled Fontconfig complains of the system's newer settings, to no effect."""
    saved = os.dup(2)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
