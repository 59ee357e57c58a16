"""The attributes and children of each element: those that are read, or known to move no figure."""

from __future__ import annotations

import re
from collections.abc import Container

from wfqos.formats.bpel.annotations import QOS
from wfqos.formats.bpel.conditions import whole_number
from wfqos.formats.bpel.document import ACTIVITIES, BRANCHES, HANDLER_GROUPS, HANDLERS, Document
from wfqos.formats.unread import Unread
from wfqos.formats.xml import Element, local_name

_MESSAGE = "partnerLink partner portType operation variable container messageExchange"
_FAULT = "faultName faultname faultVariable faultContainer"
_SCOPE = "isolated variableAccessSerializable containerAccessSerializable exitOnStandardFault"
_ATTRIBUTES = {
    "process": f"""{_SCOPE} targetNamespace queryLanguage expressionLanguage abstractProcess
        abstractProcessProfile enableInstanceCompensation""",
    "scope": _SCOPE,
    "invoke": f"{_MESSAGE} inputVariable outputVariable inputContainer outputContainer",
    "receive": f"{_MESSAGE} createInstance",
    "reply": f"{_MESSAGE} faultName",
    "onMessage": _MESSAGE,
    "onEvent": f"{_MESSAGE} messageType element",
    "pick": "createInstance",
    "assign": "validate validateXML",
    "validate": "variables",
    "throw": _FAULT,
    "catch": f"{_FAULT} faultMessageType faultElement",
    "wait": "for until",
    "onAlarm": "for until repeatEvery",
    "forEach": "counterName parallel startCounterValue finalCounterValue",
    "flowN": "N indexVariable",
    "compensate": "scope",
    "compensateScope": "target",
    "source": "linkName transitionCondition",
    "target": "linkName",
    "branches": "successfulBranchesOnly expressionLanguage",
    **dict.fromkeys(("if", "elseif", "case", "while", "repeatUntil"), "condition"),
}
_EVERY_ATTRIBUTE = "name suppressJoinFailure joinCondition"

_ON_INVOKE = " ".join(HANDLERS | HANDLER_GROUPS)
_DECLARATIONS = f"""{_ON_INVOKE} partnerLinks partners variables containers correlationSets
    messageExchanges"""
_CHILDREN = {
    "process": f"{_DECLARATIONS} import extensions",
    "scope": _DECLARATIONS,
    "invoke": f"{_ON_INVOKE} correlations toParts fromParts toPart fromPart",
    "reply": "correlations toParts toPart",
    **dict.fromkeys(("receive", "onMessage", "onEvent"), "correlations fromParts fromPart"),
    "assign": "copy",
    "flow": "links link",
    "links": "link",
    "source": "transitionCondition",
    "wait": "for until",
    "onAlarm": "for until repeatEvery",
    "forEach": "startCounterValue finalCounterValue iterator completionCondition",
    "completionCondition": "branches",
    **dict.fromkeys(("elseif", "case", "while", "repeatUntil"), "condition"),
    **dict.fromkeys(("if", "switch", "pick"), " ".join(BRANCHES | {"condition"})),
    **dict.fromkeys(HANDLER_GROUPS, " ".join(HANDLERS | {"onMessage", "onAlarm"})),
}
_EVERY_CHILD = "documentation sources source targets target joinCondition"

_CHECKED = {
    word: (
        frozenset(f"{_EVERY_ATTRIBUTE} {_ATTRIBUTES.get(word, '')}".split()),
        frozenset(f"{_EVERY_CHILD} {_CHILDREN.get(word, '')}".split()),
    )
    for word in ACTIVITIES | BRANCHES | HANDLERS | {*_ATTRIBUTES, *_CHILDREN, "sources", "targets"}
}

# What designers write for people and for their own drawings, and what only logs or moves data.
_REMARK = re.compile(
    r"(?i)annotations?|documentation|description|comment|trace|editor|\w*diagram|layout|lang|id|key"
    r"|\w*label|\w*[XY]Loc\w*|isExpanded|\w+Style|\w*schemaLocation|\w*FriendlyName|implicit"
    r"|businessProcessCallable"
)
_DATA = re.compile(
    r"append|insert(Before|After)|remove|rename|copyList|(to|from)Properties"
    r"|(input|output)?(Property|HeaderVariable)|headerVariable"
)


def list_unknown(document: Document, steps: Container[Element], unread: Unread) -> None:
    """Lists the attributes, and the elements other than `steps`, that the reader passed over."""
    word_of = document.word
    for element in document.position:
        if (known := _CHECKED.get(word_of(element))) is None:
            continue
        attributes, children = known
        if not attributes.issuperset(element.keys()):
            for key in map(str, element.keys()):
                if key not in attributes and QOS not in key and element.get(key) != "no":
                    _list(document, element, key.rpartition("}")[2], None, unread)
        for child in element:
            if child not in steps and word_of(child) not in children:
                _list(document, element, local_name(child), child, unread)


def _list(
    document: Document, owner: Element, name: str, child: Element | None, unread: Unread
) -> None:
    place = document.place(owner if child is None else child)
    if name == "skipCondition":
        unread.assume("an activity always runs, whatever its skipCondition", place)
    elif name == "failureHandling" and child is not None:
        if whole_number(child.findtext("{*}retryFor") or "0") != 0:
            text = "the engine's retries are not counted unless qos:attempts gives them"
            unread.assume(text, place)
    elif not (_REMARK.fullmatch(name) or _DATA.fullmatch(name)):
        what = f"the attribute '{name}' of" if child is None else f"<{name}> in"
        unread.skip(f"{what} <{local_name(owner)}>", place)
