"""Reads an event log in XES (IEEE 1849)."""

from __future__ import annotations

import math

from wfqos.errors import InputError, Place, quoted
from wfqos.formats.logs.events import Cases, Event
from wfqos.formats.logs.lifecycle import Record, cases_of
from wfqos.formats.logs.times import Calendar
from wfqos.formats.xml import Element, local_name, parse_xml

_CALENDAR = Calendar()


def parse_xes(data: bytes, file: str) -> Cases:
    log = parse_xml(data, file, max_elements=None)
    if local_name(log) != "log":
        cause = f"the root element is <{local_name(log)}>, not the <log> of XES"
        raise InputError(cause, Place(file, log.sourceline), "Give an event log as XES or CSV.")
    records: dict[str, list[Record]] = {}
    currencies: set[str] = set()
    for number, trace in enumerate(log.iterchildren("{*}trace"), 1):
        name = _attributes(trace).get("concept:name") or f"trace {number}"
        while name in records:
            name = f"{name} (trace {number})"
        records[name] = [_record(e, file, currencies) for e in trace.iterchildren("{*}event")]
    if len(currencies) > 1:
        cause = f"the costs are in several currencies: {quoted(sorted(currencies), 5)}"
        raise InputError(cause, Place(file), "Convert them to one.")
    return cases_of(records, Place(file))


def _attributes(element: Element) -> dict[str, str]:
    return {child.get("key", ""): child.get("value", "").strip() for child in element}


def _record(element: Element, file: str, currencies: set[str]) -> Record:
    given = _attributes(element)
    if not given.get("concept:name"):
        cure = "Give it a concept:name."
        raise InputError("the event has no activity", Place(file, element.sourceline), cure)
    try:
        start, end = (
            _CALENDAR.read(given.get(key, "")) for key in ("start_timestamp", "time:timestamp")
        )
        cost = _cost(element, given)
        if not 0 <= (cost or 0) < math.inf or (start and end and end < start):
            raise ValueError
    except ValueError:
        cure = "Write times like 2025-03-31T14:05:09.250+02:00, and a cost as 0 or more."
        place = Place(file, element.sourceline)
        raise InputError("cannot use the event's times or cost", place, cure) from None
    if cost and given.get("cost:currency"):
        currencies.add(given["cost:currency"].upper())
    service = given.get("service") or given.get("org:resource", "")
    event = Event(given["concept:name"], start, end, service, cost=cost)
    word = given.get("lifecycle:transition") or given.get("lifecycle:state", "")
    return Record(event, word, given.get("concept:instance", ""))


def _cost(element: Element, given: dict[str, str]) -> float | None:
    """The total, or else the sum of its drivers' amounts."""
    if "cost:total" in given:
        return float(given["cost:total"])
    if not any(key.startswith("cost:") for key in given):
        return None
    amounts = [float(e.get("value", "")) for e in element.iter() if e.get("key") == "cost:amount"]
    return sum(amounts) if amounts else None
