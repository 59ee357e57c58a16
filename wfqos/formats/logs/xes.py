"""Reads an event log in XES (IEEE 1849)."""

from __future__ import annotations

import math

from wfqos.errors import InputError, Place
from wfqos.formats.logs.events import Cases, Event, in_order, read_time
from wfqos.formats.xml import Element, local_name, parse_xml


def parse_xes(data: bytes, file: str) -> Cases:
    log = parse_xml(data, file, max_elements=None)
    if local_name(log) != "log":
        cause = f"the root element is <{local_name(log)}>, not the <log> of XES"
        raise InputError(cause, Place(file, log.sourceline), "Give an event log as XES or CSV.")
    cases: Cases = {}
    for number, trace in enumerate(log.iterchildren("{*}trace"), 1):
        name = _attributes(trace).get("concept:name") or f"trace {number}"
        while name in cases:
            name = f"{name} (trace {number})"
        cases[name] = in_order(_record(event, file) for event in trace.iterchildren("{*}event"))
    return cases


def _attributes(element: Element) -> dict[str, str]:
    return {child.get("key", ""): child.get("value", "").strip() for child in element}


def _record(element: Element, file: str) -> tuple[str, Event]:
    given = _attributes(element)
    if not given.get("concept:name"):
        cure = "Give it a concept:name."
        raise InputError("the event has no activity", Place(file, element.sourceline), cure)
    try:
        start, end = (
            read_time(given.get(key, "")) for key in ("start_timestamp", "time:timestamp")
        )
        cost = float(given["cost:total"]) if "cost:total" in given else None
        if not 0 <= (cost or 0) < math.inf or (start and end and end < start):
            raise ValueError
    except ValueError:
        cure = "Write times like 2025-03-31T14:05:09.250+02:00, and a cost as 0 or more."
        place = Place(file, element.sourceline)
        raise InputError("cannot use the event's times or cost", place, cure) from None
    service = given.get("service") or given.get("org:resource", "")
    event = Event(given["concept:name"], start, end, service, cost=cost)
    return given.get("lifecycle:transition", ""), event
