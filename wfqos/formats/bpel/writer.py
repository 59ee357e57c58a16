"""Writes a workflow as an abstract WS-BPEL 2.0 process with qos: annotations."""

from __future__ import annotations

from collections import ChainMap
from itertools import groupby
from typing import Any, assert_never

from lxml import etree

from wfqos.errors import InputError
from wfqos.formats.bpel.annotations import QOS
from wfqos.formats.bpel.names import escape_name, escape_text
from wfqos.formats.bpel.scopes import SAVED_NAMESPACE
from wfqos.formats.xml import Element, iso_duration, local_name
from wfqos.limits import MAX_DEPTH, deep_stack
from wfqos.workflow.activities import (
    Activity,
    Delay,
    Exit,
    Flow,
    Handler,
    Join,
    Link,
    Loop,
    Scope,
    Sequence,
    Switch,
    Task,
    Throw,
    Trigger,
)
from wfqos.workflow.diagram import Diagram
from wfqos.workflow.failures import Fallback, Race, Retried, Timeout
from wfqos.workflow.kinds import known

_BPEL = "http://docs.oasis-open.org/wsbpel/2.0/process/abstract"
_TEMPLATE_PROFILE = f"{_BPEL}/simple-template/2006/08"
_OPAQUE = "##opaque"
_GROUPS = {Trigger.FAULT: "faultHandlers", Trigger.EVENT: "eventHandlers"}


def write_bpel(root: Activity) -> bytes:
    namespaces: dict[Any, str] = {None: _BPEL, "qos": QOS}
    process = etree.Element(
        f"{{{_BPEL}}}process",
        name=escape_name(root.name or "workflow"),
        targetNamespace=SAVED_NAMESPACE,
        abstractProcessProfile=_TEMPLATE_PROFILE,
        suppressJoinFailure="yes",
        nsmap=namespaces,
    )
    _add(_add(process, "extensions"), "extension", namespace=QOS, mustUnderstand="no")
    partners = {part.partner for part in root.walk() if isinstance(part, Task) and part.partner}
    if partners:
        group = _add(process, "partnerLinks")
        for name in sorted(partners):
            _add(group, "partnerLink", name=escape_name(name), partnerLinkType=_OPAQUE)
    with deep_stack():
        _write(process, root, ChainMap())
    if process.xpath("/*" * (MAX_DEPTH + 1)):
        cause = f"as BPEL, the workflow would have more than {MAX_DEPTH} levels of nesting"
        raise InputError(cause, root.place, "Save it as JSON.")
    return etree.tostring(process, xml_declaration=True, encoding="UTF-8", pretty_print=True)


def _add(parent: Element, word: str, /, **attributes: str) -> Element:
    return etree.SubElement(parent, f"{{{_BPEL}}}{word}", attributes)


def _annotate(element: Element, /, **values: str | float | None) -> None:
    for name, value in values.items():
        if isinstance(value, str):
            element.set(f"{{{QOS}}}{name}", escape_text(value))
        elif value is not None:
            element.set(f"{{{QOS}}}{name}", repr(float(value)).removesuffix(".0"))


def _write(parent: Element, activity: Activity, links: ChainMap[str, Link]) -> None:
    def start(word: str) -> Element:
        element = _add(parent, word)
        _identify(element, activity)
        _link_ends(element, activity, links)
        return element

    match part := known(activity):
        case Task():
            _task(start("invoke"), part)
        case Delay() if part.duration == 0:
            start("empty")
        case Delay():
            _wait(start("wait"), part.duration)
        case Exit():
            start("exit")
        case Throw():
            element = start("rethrow" if part.fault is None else "throw")
            if part.fault is not None:
                element.set("faultName", f"qos:{escape_name(part.fault)}")
        case Sequence():
            element = start("sequence")
            for step in part.steps:
                _write(element, step, links)
        case Flow():
            _flow(start("flow"), part, links)
        case Switch():
            # An `if` always has a second way, if only an empty one.
            _switch(start("if" if part.branches[1:] else "pick"), part, links)
        case Loop() if part.stops_at_max:
            cause = "BPEL has no loop that stops at its maximum"
            raise InputError(cause, part.place, "Save the workflow as JSON.")
        case Loop():
            counted = "while" if part.concurrency == 1 else "forEach"
            _loop(start(counted if part.tests_first else "repeatUntil"), part, links)
        case Scope():
            _scope(start("scope"), part, links)
        case Diagram():
            cause = "a diagram, whose steps are joined freely, cannot be written as BPEL"
            raise InputError(cause, part.place, "Save the workflow as JSON.")
        case Timeout():
            element = start("scope")
            _annotate(element, timeout=part.duration)
            _write(element, part.body, links)
        case Fallback() | Retried() | Race():
            cause = f"BPEL has no activity for a {part.kind}"
            raise InputError(cause, part.place, "Save the workflow as JSON.")
        case _:
            assert_never(part)


def _identify(element: Element, activity: Activity) -> None:
    if activity.name:
        element.set("name", escape_name(activity.name))
    origin = activity.element
    # A profile knows an unnamed switch, loop or open wait by this word.
    is_open = isinstance(activity, Delay) and activity.duration is None
    if not activity.name and (is_open or isinstance(activity, Switch | Loop)):
        origin = origin or activity.kind
    origin = None if origin == local_name(element) else origin
    _annotate(element, id=activity.id or None, element=origin, note=activity.note or None)


def _link_ends(element: Element, activity: Activity, links: ChainMap[str, Link]) -> None:
    if activity.targets:
        targets = _add(element, "targets")
        if activity.join:
            _add(targets, "joinCondition").text = _join_text(activity.join)
        for name in activity.targets:
            _add(targets, "target", linkName=escape_name(name))
    if activity.sources:
        sources = _add(element, "sources")
        for name in activity.sources:
            source = _add(sources, "source", linkName=escape_name(name))
            link = links.get(name, Link(name))
            if link.conditional or link.probability is not None:
                _annotate(source, probability=link.probability, choice=link.choice)
                _add(source, "transitionCondition", opaque="yes")


def _join_text(join: Join) -> str:
    parts = [
        f"({_join_text(operand)})" if isinstance(operand, Join) else f"${escape_name(operand)}"
        for operand in join.operands
    ]
    if join.operator == "all":
        return " and ".join(parts) or "true()"
    either = " or ".join(parts) or "false()"
    return either if join.operator == "any" else f"not({either})"


def _task(element: Element, task: Task) -> None:
    element.set("partnerLink", escape_name(task.partner) if task.partner else _OPAQUE)
    element.set("operation", _OPAQUE)
    _annotate(element, task=task.task)
    if retry := task.retry:
        _annotate(element, attempts=retry.attempts, interval=retry.interval)
        _annotate(element, backoff=retry.backoff, maxInterval=retry.max_interval)


def _wait(element: Element, duration: float | None) -> None:
    if duration is None:
        _add(element, "for", opaque="yes")
        return
    text = f"PT{f'{duration / 1000:.9f}'.rstrip('0').rstrip('.')}S"
    _add(element, "for").text = f"'{text}'"
    if iso_duration(text) != duration:
        _annotate(element, duration=duration)


def _flow(element: Element, flow: Flow, links: ChainMap[str, Link]) -> None:
    if flow.links:
        declared = _add(element, "links")
        for link in flow.links:
            _add(declared, "link", name=escape_name(link.name))
    inner = links.new_child({link.name: link for link in flow.links})
    for branch in flow.branches:
        _write(element, branch, inner)


def _switch(element: Element, switch: Switch, links: ChainMap[str, Link]) -> None:
    for number, branch in enumerate(switch.branches, 1):
        if len(switch.branches) == 1:
            way = _add(element, "onMessage", partnerLink=_OPAQUE, operation=_OPAQUE)
            _annotate(way, label=branch.label, duration=0)
        elif number < len(switch.branches):
            way = element if number == 1 else _add(element, "elseif")
            _add(way, "condition", opaque="yes")
            _annotate(way, label=branch.label)
        else:
            way = _add(element, "else")
            label = None if branch.label == "else" else branch.label or ""
            _annotate(way, label=label, implicit="yes" if branch.implicit else None)
        _annotate(way, probability=branch.probability)
        _write(way, branch.body, links)


def _loop(element: Element, loop: Loop, links: ChainMap[str, Link]) -> None:
    _annotate(element, iterations=loop.iterations, repeat=loop.repeat)
    concurrency = None if loop.concurrency == 1 else loop.concurrency
    _annotate(element, maxIterations=loop.max_passes, concurrency=concurrency)
    if not loop.tests_first:
        _write(element, loop.body, links)
        _add(element, "condition", opaque="yes")
    elif concurrency is None:
        _add(element, "condition", opaque="yes")
        _write(element, loop.body, links)
    else:
        element.attrib.update({"counterName": "pass", "parallel": "yes"})
        _add(element, "startCounterValue").text = "1"
        _add(element, "finalCounterValue", opaque="yes")
        _write(_add(element, "scope"), loop.body, links)


def _scope(element: Element, scope: Scope, links: ChainMap[str, Link]) -> None:
    for trigger, handlers in groupby(scope.handlers, lambda handler: handler.trigger):
        group = _add(element, _GROUPS[trigger]) if trigger in _GROUPS else element
        for handler in handlers:
            written = _handler(group, handler)
            _annotate(written, probability=handler.probability, label=handler.name)
            failures = {None: "assumed", True: "yes", False: None}[handler.takes_failures]
            _annotate(
                written, failures=failures, timeouts="yes" if handler.takes_timeouts else None
            )
            _write(written, handler.body, links)
    _write(element, scope.body, links)


def _handler(group: Element, handler: Handler) -> Element:
    if handler.trigger is Trigger.EVENT:
        return _add(group, "onEvent", partnerLink=_OPAQUE, operation=_OPAQUE)
    if handler.trigger is not Trigger.FAULT:
        return _add(group, f"{handler.trigger}Handler")
    if not handler.faults:
        return _add(group, "catchAll")
    first, *others = map(escape_name, handler.faults)
    catch = _add(group, "catch", faultName=f"qos:{first}")
    if others:
        catch.set(f"{{{QOS}}}alsoCatches", " ".join(others))
    return catch
