"""What an event waits for, throws or catches."""

from __future__ import annotations

import re
from functools import cached_property

from wfqos.formats.bpmn.model import Model, id_of, label_of, name_of
from wfqos.formats.xml import Element, iso_duration

_SUFFIX = "EventDefinition"
_FAULT_KINDS = ("error", "escalation", "cancel")
# Bare or in an expression. A cycle such as R3/PT10M first fires after one period.
_PERIOD = re.compile(r"""(?:=|[$#]\{)?(?:duration\(|@)?["']?(?:R\d*/)?([-\w.,]+)["']?[)}]?""")
_AWAITED = {
    "message": "it waits for a message",
    "signal": "it waits for a signal",
    "conditional": "it waits for a condition",
    "timer": "its timer has no fixed duration",
}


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

    def wait(self, event: Element) -> tuple[float | None, str | None]:
        """The milliseconds that an event waits, or else why they are unknown."""
        kinds = self.definitions(event)
        if "timer" in kinds:
            for part in self._model.children(kinds["timer"], "timeDuration", "timeCycle"):
                constant = _PERIOD.fullmatch("".join("".join(map(str, part.itertext())).split()))
                if constant and (duration := iso_duration(constant[1])) is not None:
                    return duration, None
        why = next((_AWAITED[kind] for kind in kinds if kind in _AWAITED), None)
        return (None if why else 0.0), why

    def link(self, event: Element) -> str | None:
        definition = self.definitions(event).get("link")
        return None if definition is None else name_of(definition) or label_of(event)

    def fault(self, event: Element) -> str | None:
        """The error, escalation or cancellation: `error:code`, or `error:` if it has no code."""
        for kind, definition in self.definitions(event).items():
            if kind in _FAULT_KINDS:
                reference = definition.get(f"{kind}Ref", "").strip()
                declared = self._model.referred(reference)
                code = reference if declared is None else declared.get(f"{kind}Code")
                return f"{kind}:{code or (reference if declared is None else id_of(declared))}"
        return None

    def caught(self, event: Element, siblings: list[Element]) -> tuple[str, ...]:
        """What a catching event takes. One with no code takes what its siblings do not name."""
        fault = self.fault(event)
        if fault is None or not fault.endswith(":"):
            return (fault,) if fault else ()
        named = {self.fault(sibling) for sibling in siblings}
        return (fault, *(f for f in self._thrown if f.startswith(fault) and f not in named))

    @cached_property
    def _thrown(self) -> list[str]:
        model = self._model
        words = ("endEvent", "intermediateThrowEvent")
        throwers = (element for element in model.by_id.values() if model.word(element) in words)
        return sorted({fault for thrower in throwers if (fault := self.fault(thrower))})
