"""Puts a scope together from its body and its handlers."""

from __future__ import annotations

from typing import Any

from wfqos.formats.bpel.alarms import with_deadline
from wfqos.formats.bpel.basic import BasicReader
from wfqos.formats.bpel.compensation import with_compensation
from wfqos.formats.bpel.document import HANDLER_GROUPS, HANDLERS, Document, attribute
from wfqos.formats.bpel.names import unescape
from wfqos.formats.bpel.notes import noted
from wfqos.formats.bpel.tree import after, certain_steps
from wfqos.formats.unread import Unread
from wfqos.formats.xml import Element
from wfqos.workflow.activities import (
    Activity,
    Delay,
    Exit,
    Handler,
    Scope,
    Sequence,
    Throw,
    Trigger,
)
from wfqos.workflow.failures import Timeout

SAVED_NAMESPACE = "urn:wfqos:workflow"

_TRIGGERS = {
    "catch": Trigger.FAULT,
    "catchAll": Trigger.FAULT,
    "compensationHandler": Trigger.COMPENSATION,
    "terminationHandler": Trigger.TERMINATION,
}
_IN_GROUPS = HANDLERS | {"onMessage", "onAlarm"}


class Scopes:
    """`made` has the activity of each element that has been read."""

    def __init__(
        self, document: Document, basic: BasicReader, made: dict[Element, Activity], unread: Unread
    ) -> None:
        self._document, self._basic, self._made, self._unread = document, basic, made, unread
        # A saved workflow says all that its handlers do, and an engine's defaults add nothing.
        self._is_saved = document.root.get("targetNamespace") == SAVED_NAMESPACE
        self._compensates = bool(document.every("compensationHandler")) and not self._is_saved

    def handler_elements(self, owner: Element) -> list[Element]:
        word = self._document.word
        elements: list[Element] = []
        for child in owner:
            if word(child) in HANDLERS:
                elements.append(child)
            elif word(child) in HANDLER_GROUPS:
                elements += [inner for inner in child if word(inner) in _IN_GROUPS]
        return elements

    def read(self, owner: Element, body: Activity, bodies: dict[Element, Activity]) -> Activity:
        """A scope, or the one that an invoke or a process implies. `bodies` are its handlers'."""
        word = self._document.word
        if not bodies and not self._compensates and word(owner) != "scope":
            return body
        caught = self._basic.faults.caught_by([e for e in bodies if word(e) == "catch"])
        handlers = {e: self._handler(e, work, caught.get(e, [])) for e, work in bodies.items()}
        identity = self._basic.identity(owner)
        if self._compensates and word(owner) in ("scope", "process"):
            body = self._compensated(owner, body, handlers)
        body = self._under_alarm(body, handlers, identity)
        if (limit := self._basic.given(owner).get("timeout")) is not None:
            if not handlers:
                return Timeout(body, limit, **identity)
            body = Timeout(body, limit, place=identity["place"])
        if not handlers and word(owner) != "scope":
            return body
        return Scope(body, tuple(handlers.values()), **identity)

    def _handler(self, element: Element, body: Activity, faults: list[str]) -> Handler:
        document, basic = self._document, self._basic
        word, given = document.word(element), basic.given(element)
        if word == "onAlarm":
            timer = basic.timer(element)
            if document.expression(element, "repeatEvery"):
                timer = noted(timer, "it fires once at most, whatever its repeatEvery")
            body = after(timer, body)
        elif "duration" in given:
            body = after(basic.arrival(element), body)
        trigger = _TRIGGERS.get(word, Trigger.EVENT)
        takes_all = trigger is Trigger.FAULT and not faults and not self._is_saved
        if takes_all:
            body = self._with_its_ending(element, body)
        return Handler(
            trigger,
            body,
            (*faults, *given.get("alsoCatches", ())),
            given.get("probability"),
            given.get("label") or attribute(element, "name"),
            document.place(element),
            given.get("failures", None if takes_all else False),
            given.get("timeouts", takes_all),
        )

    def _with_its_ending(self, catch: Element, body: Activity) -> Activity:
        """A process that answers its caller with a fault has not dealt with the failure."""
        document = self._document
        replies = [e for e in catch.iter("{*}reply") if attribute(e, "faultName")]
        refusals = {self._made[reply] for reply in replies if reply in self._made}
        exits = any(isinstance(part, Exit) for part in body.walk())
        is_last = document.root in list(catch.iterancestors())[:2] and not exits
        if is_last and not refusals.isdisjoint(certain_steps(body)):
            place = document.place(catch)
            return Sequence((body, Throw("(fault reply)", place=place)), place=place)
        if refusals or exits:
            text = "a catchAll that exits, or replies with a fault, has still dealt with a failure"
            self._unread.assume(text, document.place(catch))
        return body

    def _under_alarm(
        self, body: Activity, handlers: dict[Element, Handler], identity: dict[str, Any]
    ) -> Activity:
        """Takes the last event handler out, if it is a deadline. The others keep their names."""
        events = [e for e, handler in handlers.items() if handler.trigger is Trigger.EVENT]
        if not events or self._document.word(events[-1]) != "onAlarm":
            return body
        name = f"{identity['name'] or identity['element']}.{Trigger.EVENT}"
        if limited := with_deadline(body, handlers[events[-1]], name):
            del handlers[events[-1]]
        return limited or body

    def _compensated(
        self, owner: Element, body: Activity, handlers: dict[Element, Handler]
    ) -> Activity:
        targets = {
            self._made[e]: attribute(e, "target", "scope")
            for catch in handlers
            for e in catch.iter("{*}compensate", "{*}compensateScope")
            if e in self._made
        }
        catches = [handler for handler in handlers.values() if handler.trigger is Trigger.FAULT]
        for step in targets.keys() - {s for catch in catches for s in certain_steps(catch.body)}:
            text = "a compensate that a fault handler does not surely reach runs no handler"
            self._unread.assume(text, step.place)
        # With no catchAll, an engine compensates every finished scope and throws the fault on.
        is_covered = any(self._has_catch_all(outer) for outer in owner.iterancestors())
        implied = Handler(Trigger.FAULT, Delay(), takes_failures=None if is_covered else False)

        def undoes(catch: Handler, scope: Scope) -> bool:
            names = [targets[step] for step in certain_steps(catch.body) if step in targets]
            return catch is implied or any(n is None or unescape(n) == scope.name for n in names)

        return with_compensation(body, [*catches, implied], undoes)

    def _has_catch_all(self, element: Element) -> bool:
        return any(self._document.word(e) == "catchAll" for e in self.handler_elements(element))
