"""Reads the activities that hold no others: calls, waits and early ends."""

from __future__ import annotations

import re
from typing import Any

from wfqos.errors import InputError, near_match
from wfqos.formats.bpel.annotations import read_annotations
from wfqos.formats.bpel.conditions import literal
from wfqos.formats.bpel.document import (
    ACTIVITIES,
    BRANCHES,
    INSTANT,
    Document,
    attribute,
    partner_of,
)
from wfqos.formats.bpel.faults import Faults
from wfqos.formats.bpel.messages import Messages
from wfqos.formats.bpel.names import unescape
from wfqos.formats.bpel.notes import noted
from wfqos.formats.xml import Element, iso_duration, local_name
from wfqos.workflow.activities import Activity, Delay, Exit, Retry, Task, Throw

_HUMAN = re.compile("(?i)peopleActivity|humanTask|userTask")
_RETRY = {"interval": "interval", "backoff": "backoff", "maxInterval": "max_interval"}


class BasicReader:
    def __init__(self, document: Document) -> None:
        self._document = document
        self.annotations = read_annotations(document)
        self.faults = Faults(document)
        self.messages = Messages(document)
        self._numbers = {invoke: n for n, invoke in enumerate(document.every("invoke"), 1)}

    def given(self, element: Element) -> dict[str, Any]:
        return self.annotations.get(element, {})

    def identity(self, element: Element) -> dict[str, Any]:
        """The fields that every activity has."""
        name, given = attribute(element, "name"), self.given(element)
        return {
            "name": name and unescape(name),
            "id": given.get("id"),
            "element": given.get("element") or local_name(element),
            "place": self._document.place(element),
        }

    def read(self, element: Element) -> Activity:
        word, given = self._document.word(element), self.given(element)
        identity = self.identity(element)
        if word == "invoke" or "task" in given or _HUMAN.fullmatch(local_name(element)):
            return self._task(element, identity)
        if any(name in given for name in ("attempts", *_RETRY)):
            raise InputError("only a task can be retried", identity["place"], "Add qos:task.")
        if "duration" in given:
            return Delay(given["duration"], **identity)
        match word:
            case "receive":
                return self.arrival(element)
            case "wait":
                return self.timer(element)
            case "exit" | "terminate":
                return Exit(**identity)
            case "throw":
                return self._throw(element, identity)
            case "rethrow":
                return Throw(None, **identity)
            case _ if word in INSTANT:
                return Delay(**identity)
        return Delay(None, note=self.why_unknown(element), **identity)

    def arrival(self, message: Element) -> Delay:
        """The wait for the message of a receive or an onMessage."""
        identity, messages = self.identity(message), self.messages
        identity["name"] = identity["name"] or _operation(message)
        if "duration" in self.given(message):
            return Delay(self.given(message)["duration"], **identity)
        if message in messages.requests or messages.starts & {message, message.getparent()}:
            return Delay(**identity)
        return Delay(None, note="it waits for a message that answers no one-way invoke", **identity)

    def timer(self, element: Element) -> Delay:
        """The wait of a wait or an onAlarm."""
        document, identity = self._document, self.identity(element)
        if "duration" in self.given(element):
            return Delay(self.given(element)["duration"], **identity)
        if document.expression(element, "until") and not document.expression(element, "for"):
            return Delay(None, note="it waits until a deadline", **identity)
        text = document.expression(element, "for") or document.expression(element, "repeatEvery")
        duration = iso_duration(literal(text))
        note = "its duration is not a constant" if duration is None else None
        return Delay(duration, note=note, **identity)

    def why_unknown(self, element: Element) -> str:
        word = self._document.word(element)
        if word == "opaqueActivity":
            return "it is opaque"
        if word in ("", "extensionActivity"):
            return f"<{local_name(element)}> is an extension that wfqos does not know"
        meant = near_match(word, ACTIVITIES | BRANCHES)
        return f"<{word}> is not a BPEL activity" + (f" (is it <{meant}>?)" if meant else "")

    def _task(self, element: Element, identity: dict[str, Any]) -> Task:
        if "duration" in self.given(element):
            cause = "a task takes the time of its service, so it cannot have a qos:duration"
            raise InputError(cause, identity["place"], "Put the time in the catalogue.")
        position = self._numbers.get(element, element.sourceline)
        name = self.given(element).get("task") or _operation(element) or identity["name"]
        partner = partner_of(element)
        return Task(
            name or f"{local_name(element)}#{position}",
            partner and unescape(partner),
            self._retry(element),
            **identity,
        )

    def _retry(self, element: Element) -> Retry | None:
        given = self.given(element)
        waits = {field: given[name] for name, field in _RETRY.items() if name in given}
        if "attempts" in given:
            return Retry(given["attempts"], **waits)
        if waits:
            place = self._document.place(element)
            raise InputError("a retry has no number of attempts", place, "Add qos:attempts.")
        return None

    def _throw(self, element: Element, identity: dict[str, Any]) -> Activity:
        if self.faults.ends_the_run(element):
            return Exit(**identity)
        throw = Throw(self.faults.thrown_by(element), **identity)
        if self.faults.is_doubtful(element):
            return noted(
                throw,
                "with no WSDL to tell, its data is taken to fit only a catch that names the fault",
            )
        return throw


def _operation(element: Element) -> str | None:
    partner, operation = partner_of(element), attribute(element, "operation")
    return f"{partner}.{operation}" if partner and operation else None
