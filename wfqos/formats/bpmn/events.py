"""What an event waits for, throws or catches."""

from __future__ import annotations

import re
from functools import cached_property
from typing import NamedTuple

from wfqos.formats.bpmn.model import THROWERS, Model, flag, id_of, label_of, name_of, text_of
from wfqos.formats.xml import Element, iso_duration

_SUFFIX = "EventDefinition"
_FAULT_KINDS = ("error", "escalation", "cancel")
# Bare or in an expression: PT10M, R3/PT10M, or cycle(3, duration("PT10M")).
_PERIOD = re.compile(
    r"""(?:=|[$#]\{)?(?P<feel>cycle\((?:(?P<times>\d{1,9}),)?)?(?:duration\(|@)?["']?"""
    r"""(?P<iso>R(?P<repeats>\d{0,9})/)?(?P<period>[-\w.,]+)["']?[)}]{0,2}"""
)
_COMPUTED = re.compile(r"^=|[$#]\{")
_AWAITED = {
    "message": "it waits for a message",
    "signal": "it waits for a signal",
    "conditional": "it waits for a condition",
    "timer": "its timer has no fixed duration",
}


class Cycle(NamedTuple):
    """So many `firings`, or None for no end, each after one more `period` in milliseconds."""

    period: float | None
    firings: int | None


def cycle_in(text: str) -> Cycle | None:
    """The duration or repeating interval that a text states, if it is a constant."""
    match = _PERIOD.fullmatch("".join(text.split()))
    if not match or (period := iso_duration(match["period"])) is None:
        return None
    count = match["times"] or match["repeats"]
    return Cycle(period, int(count) if count else None if match["feel"] or match["iso"] else 1)


class Events:
    def __init__(self, model: Model) -> None:
        self._model = model

    def definitions(self, event: Element) -> dict[str, Element]:
        """By kind, such as `timer`."""
        model = self._model
        shared = [model.referred(ref.text) for ref in model.children(event, "eventDefinitionRef")]
        return {
            model.word(part).removesuffix(_SUFFIX): part
            for part in (*event, *shared)
            if part is not None and model.word(part).endswith(_SUFFIX)
        }

    def interrupts(self, event: Element) -> bool:
        """Whether a boundary event, or the start of an event sub-process, stops what it is on."""
        attribute = "cancelActivity" if event.get("attachedToRef") else "isInterrupting"
        return "error" in self.definitions(event) or flag(event, attribute, default=True)

    def timer(self, event: Element) -> Cycle | None:
        if (definition := self.definitions(event).get("timer")) is None:
            return None
        for part in self._model.children(definition, "timeDuration", "timeCycle"):
            if cycle := cycle_in(text_of(part)):
                return cycle
        if cycles := [
            text for c in self._model.children(definition, "timeCycle") if (text := text_of(c))
        ]:
            # One with a date, or a cron expression.
            count = re.match(r"""[="'\s]*R(\d{1,9})/""", cycles[0])
            return Cycle(None, int(count[1]) if count else None)
        return Cycle(None, 1)

    def wait(self, event: Element) -> tuple[float | None, str | None]:
        """The milliseconds that an event waits, or else why they are unknown."""
        if "duration" in (given := self._model.qos(event)):
            return given["duration"], None
        if (timer := self.timer(event)) and timer.period is not None:
            return timer.period, None
        why = next((_AWAITED[kind] for kind in self.definitions(event) if kind in _AWAITED), None)
        return (None if why else 0.0), why

    def earliest(self, events: list[Element]) -> tuple[Element, float] | None:
        """The first to happen of those whose wait is known, and that wait."""
        waits = [(event, wait) for event in events if (wait := self.wait(event)[0]) is not None]
        return min(waits, key=lambda pair: pair[1], default=None)

    def takes_failures(self, event: Element) -> bool | None:
        """None, which stands for an assumed yes, if it is an error event with no code."""
        return None if "error" in self.definitions(event) and not self.has_code(event) else False

    def link(self, event: Element) -> str | None:
        definition = self.definitions(event).get("link")
        return None if definition is None else name_of(definition) or label_of(event)

    def fault(self, event: Element) -> str | None:
        """The error, escalation or cancellation, as `error:code`. An id stands in for no code."""
        found = self._fault(event)
        return found and found[0]

    def has_code(self, event: Element) -> bool:
        found = self._fault(event)
        return bool(found and found[1])

    def is_computed(self, event: Element) -> bool:
        """Whether the code that it throws is an expression."""
        found = self._fault(event)
        return bool(found and _COMPUTED.search(found[1]))

    def caught(self, event: Element, siblings: list[Element]) -> tuple[str, ...]:
        """What a catching event takes. One with no code takes what its siblings do not name."""
        fault = self.fault(event)
        if fault is None or self.has_code(event):
            return (fault,) if fault else ()
        kind = fault[: fault.index(":") + 1]
        named = {self.fault(sibling) for sibling in siblings}
        return (fault, *(f for f in self._thrown if f.startswith(kind) and f not in named))

    def _fault(self, event: Element) -> tuple[str, str] | None:
        """Its name, and its code."""
        for kind, definition in self.definitions(event).items():
            if kind in _FAULT_KINDS:
                code = reference = definition.get(f"{kind}Ref", "").strip()
                if (declared := self._model.referred(reference)) is not None:
                    code, reference = declared.get(f"{kind}Code", "").strip(), id_of(declared)
                if constant := re.fullmatch(r'=\s*"([^"]*)"', code):
                    code = constant[1]
                return f"{kind}:{code or reference}", code
        return None

    @cached_property
    def _thrown(self) -> list[str]:
        model = self._model
        throwers = (element for element in model.by_id.values() if model.word(element) in THROWERS)
        return sorted({fault for thrower in throwers if (fault := self.fault(thrower))})
