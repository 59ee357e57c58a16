"""Lays a chart out with Graphviz."""

from __future__ import annotations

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


def svg_of(root: Activity, captions: Mapping[str, str], critical: Collection[Activity]) -> str:
    """`captions` stand under the names of tasks, and the `critical` calls stand out."""
    with deep_stack():
        chart = Chart(root, captions, critical)
    if len(chart) > MAX_SHAPES:
        cause = f"the drawing would have {len(chart):,} shapes, and the limit is {MAX_SHAPES:,}"
        raise InputError(cause, root.place, "Draw a part of the workflow.")
    return _laid_out(chart)


def _laid_out(chart: Chart) -> str:
    import pygraphviz

    graph = pygraphviz.AGraph(string=str(chart))
    if len(chart) > _MOST_LAID_OUT_WITH_CARE:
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
