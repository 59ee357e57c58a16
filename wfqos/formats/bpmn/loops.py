"""The loop and multi-instance markers of an activity."""

from __future__ import annotations

from dataclasses import replace

from wfqos.formats.bpmn.model import MARKERS, Model, count_in, flag, label_of, text_of
from wfqos.formats.xml import Element
from wfqos.workflow.activities import Activity, Loop

_FIGURES = {"iterations", "repeat", "maxIterations", "concurrency"}


def looped(model: Model, node: Element, body: Activity) -> Activity:
    """The activity in the loop that its marker, or a qos: attribute, asks for."""
    marker = next(iter(model.children(node, *MARKERS)), node)
    given = model.qos(node) | model.qos(marker)
    if marker is node and not _FIGURES & given.keys():
        return body
    loop = Loop(body, tests_first=flag(marker, "testBefore"), **model.labels(node))
    if model.word(marker) == "multiInstanceLoopCharacteristics":
        texts = [part.text for part in model.children(marker, "loopCardinality")]
        count = count_in(texts[0]) if texts else None
        width = int(flag(marker, "isSequential"))
        loop = replace(loop, iterations=count, tests_first=True, concurrency=width)
        if any(map(text_of, model.children(marker, "completionCondition"))):
            loop = replace(loop, note=f"all instances of '{label_of(node)}' run to their end")
    else:
        text = marker.get("loopMaximum", "").strip()
        if text and count_in(text) is None:
            model.assume("a loopMaximum that is no whole number limits nothing", marker)
        # Some editors write 0 for no maximum.
        count = count_in(text) or None
        loop = replace(loop, stops_at_max=count is not None)
    if "iterations" in given or "repeat" in given:
        count = None if loop.iterations is not None else count
        loop = replace(loop, iterations=given.get("iterations"), repeat=given.get("repeat"))
    width = given.get("concurrency", loop.concurrency)
    most = given.get("maxIterations", count)
    if loop.stops_at_max and count is not None:
        most = min(given.get("maxIterations", count), count)
    return replace(loop, max_passes=most, concurrency=width)
