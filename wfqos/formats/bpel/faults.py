"""Works out which catch takes which fault, by qualified name and by the type of its data."""

from __future__ import annotations

from collections import defaultdict
from functools import cached_property
from typing import NamedTuple

from wfqos.formats.bpel.annotations import QOS
from wfqos.formats.bpel.document import Document, attribute, inherits
from wfqos.formats.bpel.names import unescape
from wfqos.formats.bpel.wsdl import message_elements
from wfqos.formats.xml import Element, namespace

# All but joinFailure, which exitOnStandardFault leaves alone.
_STANDARD_FAULTS = """ambiguousReceive completionConditionFailure conflictingReceive
    conflictingRequest correlationViolation invalidBranchCondition invalidExpressionValue
    invalidVariables mismatchedAssignmentFailure missingReply missingRequest
    scopeInitializationFailure selectionFailure subLanguageExecutionFault uninitializedPartnerRole
    uninitializedVariable unsupportedReference xsltInvalidSource xsltStylesheetNotFound"""


class Data(NamedTuple):
    """The type of a fault's data. The `kind` is "" if its variable is not declared."""

    kind: str
    name: str


class Fault(NamedTuple):
    name: str | None
    data: Data | None

    def __str__(self) -> str:
        uri, brace, local = (self.name or "fault").rpartition("}")
        data = f"{{with {' '.join(self.data)}}}" if self.data else ""
        return f"{uri}{brace}{data}{local}"


class Faults:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._is_version_2 = (
            "/2003/" not in (uri := namespace(document.root)) and "/2002/" not in uri
        )
        self._variables = {
            (next(group.iterancestors()), variable.get("name")): variable
            for group in document.every("variables", "containers")
            for variable in group
        }
        self._faults = {e: self._fault(e) for e in document.every("throw", "catch")}
        self._alike: dict[str | Data | None, list[Fault]] = defaultdict(list)
        for fault in dict.fromkeys(self._faults.values()):
            self._alike[fault.name].append(fault)
            self._alike[fault.data].append(fault)
        catches = map(self._faults.__getitem__, document.every("catch"))
        self._typed = {wanted for wanted in catches if wanted.data}
        self._wants_elements = any(w.data and w.data.kind == "element" for w in self._typed)
        for fault in dict.fromkeys(self._faults.values()):
            if part := self._only_part(fault.data):
                self._alike[part].append(fault)

    def thrown_by(self, throw: Element) -> str:
        return str(self._faults[throw])

    def ends_the_run(self, throw: Element) -> bool:
        uri, _, name = (self._faults[throw].name or "").lstrip("{").rpartition("}")
        is_standard = self._document.is_bpel(uri) and name in _STANDARD_FAULTS.split()
        return is_standard and inherits(throw, "exitOnStandardFault")

    def is_doubtful(self, throw: Element) -> bool:
        """Whether it takes a declaration that is not at hand to tell if a catch fits its data."""
        name, data = self._faults[throw]
        return data is not None and any(
            wanted.name in (name, None) and wanted.data and self._may_fit(wanted.data, data)
            for wanted in self._typed
        )

    def caught_by(self, catches: list[Element]) -> dict[Element, list[str]]:
        """For each catch of one scope, the faults that it takes. None listed means all others."""
        best: dict[Fault, tuple[int, Element]] = {}
        caught: dict[Element, list[str]] = {}
        for catch in catches:
            wanted = self._faults[catch]
            key = wanted.name or wanted.data
            caught[catch] = [str(wanted)] if key else []
            for fault in self._alike[key] if key else ():
                rank = self._rank(wanted, fault)
                if rank is not None and (fault not in best or rank < best[fault][0]):
                    best[fault] = rank, catch
        for fault, (_, catch) in best.items():
            if fault != self._faults[catch]:
                caught[catch].append(str(fault))
        return caught

    def _rank(self, wanted: Fault, fault: Fault) -> int | None:
        """How well a catch fits a fault of its name or type, best first; None if it does not."""
        is_exact = wanted.data == fault.data
        if wanted.name is None:
            return 3 if is_exact else 4
        if is_exact:
            return 0
        if wanted.data is None:
            return 2
        if fault.data is None:
            return None if self._is_version_2 else 1
        fits = wanted.data == self._only_part(fault.data) or self._may_fit(wanted.data, fault.data)
        return 1 if fits else None

    def _may_fit(self, wanted: Data, thrown: Data) -> bool:
        """Whether they differ, but what is known of them does not rule a fit out."""
        if (wanted.kind, thrown.kind) == ("element", "message"):
            return thrown.name not in self._message_elements
        return wanted.kind != thrown.kind and (wanted.kind, thrown.kind) != ("message", "element")

    def _only_part(self, data: Data | None) -> Data | None:
        """The element of a message that has just one part: a catch of that takes the message."""
        if data is None or data.kind != "message" or not self._wants_elements:
            return None
        element = self._message_elements.get(data.name)
        return Data("element", element) if element else None

    @cached_property
    def _message_elements(self) -> dict[str, str | None]:
        return message_elements(self._document)

    def _fault(self, element: Element) -> Fault:
        name = attribute(element, "faultName", "faultname")
        return Fault(name and _qualified(element, name), self._data(element))

    def _data(self, element: Element) -> Data | None:
        variable = attribute(element, "faultVariable", "faultContainer")
        if not variable:
            return None
        for outer in (element, *element.iterancestors()):
            if outer.get("faultVariable") == variable and (data := _declared_type(outer)):
                return data
            if (declaration := self._variables.get((outer, variable))) is not None:
                return _declared_type(declaration) or Data("", variable)
        return Data("", variable)


def _declared_type(element: Element) -> Data | None:
    for kind, names in (
        ("message", ("messageType", "faultMessageType")),
        ("element", ("element", "faultElement")),
        ("type", ("type",)),
    ):
        if name := attribute(element, *names):
            return Data(kind, _qualified(element, name))
    return None


def _qualified(element: Element, name: str) -> str:
    prefix, _, local = name.rpartition(":")
    uri = element.nsmap.get(prefix or None, prefix).strip()
    if uri == QOS:
        return unescape(local)
    return f"{{{uri}}}{local}" if uri else local
