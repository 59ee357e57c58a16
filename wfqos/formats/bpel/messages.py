"""Tells which incoming messages cost no time: the first, and the answers to one-way invokes."""

from __future__ import annotations

from collections import defaultdict
from itertools import takewhile

from wfqos.formats.bpel.document import CHOICES, Document, is_on, partner_of
from wfqos.formats.xml import Element

# How many of a partner's latest unanswered invokes a message is tried against.
_LOOK_BACK = 16


class Messages:
    """`overlapped` holds the answers that are awaited only after other work."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._unanswered: dict[str | None, list[Element]] = defaultdict(list)
        self._last_answer: dict[str | None, Element] = {}
        self.requests: dict[Element, Element] = {}
        self.overlapped: set[Element] = set()
        self.starts = self._starts()
        self._pair()

    def _starts(self) -> set[Element]:
        takers = self._document.every("receive", "pick")
        marked = {taker for taker in takers if is_on(taker, "createInstance")}
        first = self._document.every("receive", "pick", "invoke", "wait")[:1]
        return marked or set(first).intersection(takers)

    def _pair(self) -> None:
        document, last_work = self._document, None
        for element in document.every("invoke", "wait", "receive", "onMessage"):
            word, partner = document.word(element), partner_of(element)
            if word in ("invoke", "wait"):
                last_work = element
                if partner and self._is_one_way(element):
                    self._unanswered[partner].append(element)
            elif self._is_awaited(element):
                earlier = self._last_answer.get(partner)
                if earlier is not None and self._is_rival(element, earlier):
                    self.requests[element] = self.requests[earlier]
                elif (request := self._claim(element, self._unanswered[partner])) is not None:
                    self.requests[element] = request
                    self._last_answer[partner] = element
                    if request is not last_work:
                        self.overlapped.add(element)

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
