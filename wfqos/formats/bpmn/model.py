"""The elements of a BPMN file: their kinds, names and places, and the qos: attributes."""

from __future__ import annotations

import re
from collections import Counter
from typing import Any

from wfqos.errors import InputError, Place, suggest, warn
from wfqos.formats.bpel.annotations import ANNOTATIONS, QOS
from wfqos.formats.unread import Unread
from wfqos.formats.xml import Element, local_name, namespace

TASKS = frozenset(
    {"task", "serviceTask", "userTask", "manualTask", "scriptTask", "businessRuleTask"}
    | {"sendTask", "receiveTask", "callActivity"}
)
SUBPROCESSES = frozenset({"subProcess", "transaction", "adHocSubProcess"})
GATEWAYS = frozenset(
    f"{kind}Gateway" for kind in ("exclusive", "parallel", "inclusive", "eventBased", "complex")
)
EVENTS = frozenset(
    f"{kind}Event"
    for kind in ("start", "end", "intermediateCatch", "intermediateThrow", "boundary")
)
MARKERS = frozenset({"standardLoopCharacteristics", "multiInstanceLoopCharacteristics"})
ACTIVITIES = TASKS | SUBPROCESSES
NODES = ACTIVITIES | GATEWAYS | EVENTS
THROWERS = frozenset({"endEvent", "intermediateThrowEvent"})

_COUNT = re.compile(r"""[\s=$#{"']*(\d{1,18})[\s}"']*""")
_HOSTS = {
    **dict.fromkeys(("task", "attempts", "interval", "backoff", "maxInterval"), ACTIVITIES),
    **dict.fromkeys(("iterations", "repeat", "concurrency"), ACTIVITIES | MARKERS),
    "maxIterations": ACTIVITIES | MARKERS | GATEWAYS,
    "probability": SUBPROCESSES | {"sequenceFlow", "boundaryEvent", "startEvent"},
    "duration": EVENTS | SUBPROCESSES,
}


def name_of(element: Element) -> str | None:
    """Editors break a label into lines, which is no part of its name."""
    return " ".join(element.get("name", "").split()) or None


def id_of(element: Element) -> str:
    return element.get("id", "").strip()


def label_of(element: Element) -> str:
    return name_of(element) or id_of(element) or local_name(element)


def flag(element: Element, attribute: str, default: bool = False) -> bool:
    text = element.get(attribute, "").strip().lower()
    return text in ("true", "1") if text else default


def text_of(element: Element) -> str:
    return "".join(map(str, element.itertext())).strip()


def count_in(text: str | None) -> int | None:
    """A whole number, bare or as a constant in an engine's expression."""
    match = _COUNT.fullmatch(text or "")
    return int(match[1]) if match else None


def vendor_setting(element: Element, name: str) -> str:
    """An extension's attribute. Engines that share an ancestor differ only in the namespace."""
    return next((text.strip() for key, text in element.items() if key.endswith(f"}}{name}")), "")


def extension(element: Element, path: str) -> Element | None:
    return element.find(f"{{*}}extensionElements/{{*}}{path}")


class Model:
    def __init__(self, root: Element, file: str) -> None:
        self.root = root
        self.file = file
        self.unread = Unread()
        self._namespace = namespace(root)
        self.by_id: dict[str, Element] = {}
        self._annotations: dict[Element, dict[str, Any]] = {}
        for element in root.iter():
            if self.word(element):
                self._index(element)
                self._read_annotations(element)
        workers = (element for element in self.by_id.values() if self.word(element) in TASKS)
        self._task_names = Counter(name_of(element) for element in workers)

    def word(self, element: Element) -> str:
        """The element's kind, or nothing if it belongs to an extension."""
        return local_name(element) if namespace(element) == self._namespace else ""

    def children(self, parent: Element, *words: str) -> list[Element]:
        return [child for child in parent if self.word(child) in words]

    def place(self, element: Element) -> Place:
        return Place(self.file, element.sourceline)

    def error(self, cause: str, element: Element, cure: str) -> InputError:
        return InputError(cause, self.place(element), cure)

    def assume(self, text: str, element: Element) -> None:
        """Equal texts are listed as one assumption."""
        self.unread.assume(text, self.place(element))

    def labels(self, element: Element) -> dict[str, Any]:
        """What an activity takes over from the element that it stands for."""
        return {
            "name": name_of(element),
            "id": id_of(element) or None,
            "element": self.word(element),
            "place": self.place(element),
        }

    def qos(self, element: Element) -> dict[str, Any]:
        return self._annotations.get(element, {})

    def referred(self, reference: str | None) -> Element | None:
        """The element that a reference means, which may carry a namespace prefix."""
        key = (reference or "").strip()
        return self.by_id.get(key, self.by_id.get(key.rpartition(":")[2]))

    def task_name(self, element: Element) -> str:
        name = name_of(element)
        is_clear = name and self._task_names[name] == 1
        return str(self.qos(element).get("task") or (name if is_clear else id_of(element)))

    def _index(self, element: Element) -> None:
        word, key = self.word(element), id_of(element)
        if not key and word in NODES:
            raise self.error(f"the {word} '{label_of(element)}' has no id", element, "Give it one.")
        other = self.by_id.setdefault(key, element) if key else element
        if other is not element and word in NODES:
            if self.word(other) in NODES:
                cause = f"the id '{key}' is used twice, first on line {other.sourceline}"
                raise self.error(cause, element, "Give each element an id of its own.")
            self.by_id[key] = element

    def _read_annotations(self, element: Element) -> None:
        cure = f'Declare xmlns:qos="{QOS}", and write the attribute with that prefix.'
        for key, text in element.items():
            uri, _, name = key.lstrip("{").rpartition("}")
            if uri.strip() == QOS:
                self._annotations.setdefault(element, {})[name] = self._value(element, name, text)
            elif "wfqos" in uri:
                raise self.error(f"the namespace '{uri}' is unknown", element, cure)
            elif name in _HOSTS and (not uri or element.nsmap.get("qos") == uri):
                cause = f"the attribute '{name}' is ignored, as it is not in the namespace {QOS}"
                warn(cause, self.place(element), cure)

    def _value(self, element: Element, name: str, text: str) -> Any:
        if name not in _HOSTS:
            raise self.error(f"there is no annotation 'qos:{name}'", element, suggest(name, _HOSTS))
        if self.word(element) not in _HOSTS[name]:
            cure = f"Put it on one of: {', '.join(sorted(_HOSTS[name]))}."
            raise self.error(f"qos:{name} has no meaning on <{self.word(element)}>", element, cure)
        try:
            return ANNOTATIONS[name].read(text.strip())
        except ValueError as error:
            cure = f'Write it like qos:{name}="{ANNOTATIONS[name].example}".'
            raise self.error(f"qos:{name}: {error}", element, cure) from None
