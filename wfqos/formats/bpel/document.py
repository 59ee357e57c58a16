"""A BPEL file, seen through one vocabulary whatever its dialect."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, islice

from wfqos.errors import InputError, Place
from wfqos.formats.xml import Element, local_name, namespace
from wfqos.limits import MAX_ACTIVITIES, MAX_TASK_SITES


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


CHOICES = _words("if switch pick")
LOOPS = _words("while repeatUntil forEach flowN")
INSTANT = _words("assign empty reply validate compensate compensateScope")
ACTIVITIES = (
    _words("invoke receive wait exit terminate throw rethrow sequence flow scope")
    | _words("opaqueActivity extensionActivity")
    | CHOICES
    | LOOPS
    | INSTANT
)
BRANCHES = _words("elseif else case otherwise onMessage onAlarm")
HANDLERS = _words("catch catchAll compensationHandler terminationHandler onEvent")
HANDLER_GROUPS = _words("faultHandlers eventHandlers")
_DETAILS = _words(
    """documentation import extensions partnerLinks partners variables containers correlationSets
    correlations messageExchanges links sources source targets target joinCondition condition for
    until repeatEvery startCounterValue finalCounterValue iterator completionCondition toParts
    sequenceValue fromParts toPart fromPart copy literal extensionAssignOperation"""
)
PARTS = BRANCHES | HANDLERS | HANDLER_GROUPS | _DETAILS

# What these hold is data, even where it looks like BPEL.
_DATA = _words("documentation literal from extensionAssignOperation")
_VENDOR_LOOP = re.compile(r"\{(?=.*(bpel|active-endpoints)).*\}(flowN|forEach)")

_DIALECT = re.compile(
    r"https?://(schemas\.xmlsoap\.org/ws/\d+/\d+/business-process"
    r"|docs\.oasis-open\.org/wsbpel/2\.0/process/\w+)/?|"
)


class Document:
    def __init__(self, root: Element, file: str) -> None:
        self.root = root
        self.file = file
        self._check_root()
        self._check_size()
        self._word_of_tag: dict[object, str] = {}
        self._by_word: dict[str, list[Element]] = defaultdict(list)
        self.position: dict[Element, int] = {}
        self._holding_activities: set[Element] = set()
        self._index()

    def word(self, element: Element) -> str:
        """The element's name in BPEL, or "" for an extension."""
        tag = element.tag
        if tag not in self._word_of_tag:
            name = local_name(element)
            is_bpel = self.is_bpel(namespace(element)) or _VENDOR_LOOP.fullmatch(str(tag))
            self._word_of_tag[tag] = name if is_bpel else ""
        return self._word_of_tag[tag]

    def is_bpel(self, uri: str) -> bool:
        return uri == namespace(self.root) or bool(_DIALECT.fullmatch(uri))

    def place(self, element: Element) -> Place:
        return Place(self.file, element.sourceline)

    def every(self, *words: str) -> list[Element]:
        """All elements of these names, in document order."""
        found = chain.from_iterable(self._by_word[word] for word in words)
        return sorted(found, key=self.position.__getitem__)

    def children(self, element: Element, word: str, group: str | None = None) -> Iterator[Element]:
        """The children of this name, whether or not a `group` element wraps them."""
        for child in element:
            found = self.word(child)
            if found == word:
                yield child
            elif found == group:
                yield from self.children(child, word)

    def child(self, element: Element, word: str, group: str | None = None) -> Element | None:
        return next(self.children(element, word, group), None)

    def expression(self, element: Element, word: str, group: str | None = None) -> str | None:
        """An expression, which 2.0 writes as an element and 1.1 as an attribute."""
        child = self.child(element, word, group)
        if child is None:
            return element.get(word, "").strip() or None
        if child.get("opaque") == "yes":
            return "##opaque"
        parts = [child.text or ""]
        for inner in child:
            if self.word(inner) != "documentation":
                # Some vendors write an expression as an empty element, such as <otherwise/>.
                parts.append("".join(inner.itertext()).strip() or local_name(inner))
            parts.append(inner.tail or "")
        return "".join(parts).strip() or None

    def holds_activities(self, element: Element) -> bool:
        return element in self._holding_activities

    def _index(self) -> None:
        pending = [self.root]
        while pending:
            element = pending.pop()
            word = self.word(element)
            self.position[element] = len(self.position)
            self._by_word[word].append(element)
            if len(element) and local_name(element) not in _DATA:
                pending.extend(reversed(element))
            if word in ACTIVITIES:
                for outer in element.iterancestors():
                    if outer in self._holding_activities:
                        break
                    self._holding_activities.add(outer)

    def _check_root(self) -> None:
        name, uri = local_name(self.root), namespace(self.root)
        if name == "process" and re.search("^$|bpel|business-process", uri.lower()):
            return
        origin = f" of the namespace '{uri}'" if name == "process" else ""
        cause = f"the root element is <{name}>{origin}, not a BPEL <process>"
        raise InputError(cause, self.place(self.root), "Give the file that holds the process.")

    def _check_size(self) -> None:
        """Refuses at once what would be refused after it had been read."""
        for words, limit, what in (
            (["invoke"], MAX_TASK_SITES, "calls of tasks"),
            (ACTIVITIES, MAX_ACTIVITIES, "activities"),
        ):
            found = self.root.iter(*[f"{{*}}{word}" for word in words])
            if next(islice(found, limit, None), None) is not None:
                cause = f"the workflow has more than {limit:,} {what}"
                raise InputError(cause, Place(self.file), "Split it into smaller workflows.")


def attribute(element: Element, *names: str) -> str | None:
    """The first of these attributes that has a value which is not a placeholder."""
    for name in names:
        value = element.get(name, "").strip()
        if value not in ("", "##opaque", "null"):
            return value
    return None


def is_on(element: Element, name: str) -> bool:
    return element.get(name, "").strip().lower() in ("yes", "true")


def inherits(element: Element, name: str) -> bool:
    """A switch that is off unless the element, or the nearest around it that says, turns it on."""
    around = chain([element], element.iterancestors())
    return next((is_on(outer, name) for outer in around if outer.get(name)), False)


def partner_of(element: Element) -> str | None:
    return attribute(element, "partnerLink", "partner")
