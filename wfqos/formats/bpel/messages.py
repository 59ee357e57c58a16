"""Tells which incoming messages cost no time: the first, and the answers to one-way invokes."""

from __future__ import annotations

from collections import defaultdict
from itertools import takewhile

from wfqos.formats.bpel.document import (
    CHOICES,
    INSTANT,
    LOOPS,
    Document,
    attribute,
    is_on,
    partner_of,
)
from wfqos.formats.xml import Element

# How many of a partner's latest unanswered invokes a message is tried against.
_LOOK_BACK = 16


class Messages:
    """`answers` has the messages that answer each one-way invoke: more than one are rivals."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._unanswered: dict[str | None, list[Element]] = defaultdict(list)
        self._last_answer: dict[str | None, Element] = {}
        self.requests: dict[Element, Element] = {}
        self.answers: dict[Element, list[Element]] = {}
        self.starts = self._starts()
        self._pair()
        # The picks in which an alarm rivals an answer, each with the invoke.
        self.alarmed: dict[Element, Element] = {}
        for message in document.every("onMessage"):
            pick = next(message.iterancestors())
            if message in self.requests and document.child(pick, "onAlarm") is not None:
                self.alarmed[pick] = self.requests[message]

    def unanswered(self) -> list[Element]:
        """The invokes that send something, and to which nothing comes back."""
        sent = (invoke for invokes in self._unanswered.values() for invoke in invokes)
        return [invoke for invoke in sent if attribute(invoke, "inputVariable", "inputContainer")]

    def is_awaited_at_once(self, invoke: Element) -> bool:
        """A quick test for the commonest case, in which nothing can overlap with the call."""
        word, parent = self._document.word, invoke.getparent()
        following = next((e for e in invoke.itersiblings() if word(e) not in INSTANT), None)
        in_sequence = parent is not None and word(parent) == "sequence"
        is_linked = len(invoke) and self._document.child(invoke, "source", "sources") is not None
        awaited = [following]
        if following is not None and word(following) == "pick":
            awaited = list(self._document.children(following, "onMessage"))
        return in_sequence and not is_linked and self.answers[invoke] == awaited

    def _starts(self) -> set[Element]:
        takers = self._document.every("receive", "pick")
        marked = {taker for taker in takers if is_on(taker, "createInstance")}
        first = self._document.every("receive", "pick", "invoke", "wait")[:1]
        return marked or set(first).intersection(takers)

    def _pair(self) -> None:
        document = self._document
        for element in document.every("invoke", "receive", "onMessage"):
            partner = partner_of(element)
            if document.word(element) == "invoke":
                if partner and self._is_one_way(element):
                    self._unanswered[partner].append(element)
            elif self._is_awaited(element):
                earlier, unanswered = self._last_answer.get(partner), self._unanswered[partner]
                if earlier is not None and self._is_rival(element, earlier):
                    self.requests[element] = self.requests[earlier]
                    self.answers[self.requests[earlier]].append(element)
                elif (request := self._claim(element, unanswered)) is not None:
                    self.requests[element] = request
                    self._last_answer[partner] = element
                    for invoke in (*self._alike(request, element, unanswered), request):
                        self.answers[invoke] = [element]

    def _alike(self, request: Element, answer: Element, unanswered: list[Element]) -> list[Element]:
        """An answer in a loop of its own also answers the same requests just before this one."""
        alike: list[Element] = []
        if unanswered:
            meeting = _meeting(request, answer)
            around = takewhile(lambda outer: outer is not meeting, answer.iterancestors())
            if any(self._document.word(outer) in LOOPS for outer in around):
                while unanswered and unanswered[-1].get("operation") == request.get("operation"):
                    if _meeting(unanswered[-1], answer) is not meeting:
                        break
                    alike.append(unanswered.pop())
        return alike

    def _is_one_way(self, invoke: Element) -> bool:
        has_parts = self._document.child(invoke, "fromPart", "fromParts") is not None
        return not (has_parts or invoke.get("outputVariable") or invoke.get("outputContainer"))

    def _is_awaited(self, message: Element) -> bool:
        if self._document.word(message) == "receive":
            return message not in self.starts
        pick = next(message.iterancestors())
        return self._document.word(pick) == "pick" and pick not in self.starts

    def _is_rival(self, message: Element, answer: Element) -> bool:
        """Whether the message is another way to answer the same invoke."""
        are_alternatives = self._document.word(_meeting(answer, message)) in CHOICES
        return are_alternatives and self._follows(message, self.requests[answer])

    def _claim(self, message: Element, unanswered: list[Element]) -> Element | None:
        for back, invoke in enumerate(reversed(unanswered[-_LOOK_BACK:]), 1):
            if self._follows(message, invoke):
                return unanswered.pop(-back)
        return None

    def _follows(self, message: Element, invoke: Element) -> bool:
        document, meeting = self._document, _meeting(invoke, message)
        around = [message, *takewhile(lambda outer: outer is not meeting, message.iterancestors())]
        match document.word(meeting):
            case "flow":
                return any(document.child(e, "target", "targets") is not None for e in around)
            case "if":
                # The first branch has no element of its own.
                return document.word(around[-1]) not in ("elseif", "else")
            case word:
                return word not in CHOICES


def _meeting(first: Element, second: Element) -> Element:
    """The innermost element that holds both."""
    around = {first, *first.iterancestors()}
    return next(outer for outer in second.iterancestors() if outer in around)
