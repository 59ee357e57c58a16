"""Reads the structure of a BPEL process."""

from __future__ import annotations

import re
from dataclasses import replace

from wfqos.errors import InputError
from wfqos.formats.bpel.alarms import racing
from wfqos.formats.bpel.basic import BasicReader
from wfqos.formats.bpel.conditions import whole_number
from wfqos.formats.bpel.document import (
    ACTIVITIES,
    BRANCHES,
    CHOICES,
    LOOPS,
    PARTS,
    Document,
    attribute,
    is_on,
)
from wfqos.formats.bpel.isolation import with_scopes_in_turn
from wfqos.formats.bpel.links import Links
from wfqos.formats.bpel.notes import noted, with_early_replies_noted
from wfqos.formats.bpel.overlap import with_calls_overlapped
from wfqos.formats.bpel.scopes import Scopes
from wfqos.formats.bpel.tree import after
from wfqos.formats.bpel.vocabulary import list_unknown
from wfqos.formats.unread import Unread
from wfqos.formats.xml import Element, local_name
from wfqos.limits import deep_stack
from wfqos.workflow.activities import (
    Activity,
    Branch,
    Delay,
    Flow,
    Loop,
    Scope,
    Sequence,
    Switch,
)

# Vendors' elements that describe an activity, and those that are one wherever they stand.
_REMARK = re.compile("annotations?|documentation|description|trace|failureHandling|skipCondition")
_VENDOR_ACTIVITY = re.compile("exec|receiveSignal|peopleActivity|call|replay|break|continue")


def read_bpel(root: Element, file: str) -> Activity:
    """The activities of the process whose root element `parse_xml` gave."""
    with deep_stack():
        return _Reader(Document(root, file)).process()


class _Reader:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._basic = BasicReader(document)
        self._unread = Unread()
        self._links = Links(document, self._basic.annotations, self._unread)
        # For each step, its activity; for a branch of a pick, all that the branch does.
        self._made: dict[Element, Activity] = {}
        self._scopes = Scopes(document, self._basic, self._made, self._unread)
        self._raced: set[Element] = set()

    def process(self) -> Activity:
        document, root = self._document, self._document.root
        if not any(self._is_certain_step(child) for child in root):
            cure = "Give it one, such as a <sequence>."
            raise InputError("the process has no activity", document.place(root), cure)
        process = self._with_handlers(self._body(root), root)
        for element in document.every(*ACTIVITIES):
            if element not in self._made:
                raise self._misplaced(element)
        list_unknown(document, self._made, self._unread)
        for pick in self._basic.messages.alarmed:
            if pick not in self._raced:
                text = "an alarm's wait is added to the time of the call that it guards"
                self._unread.assume(text, document.place(pick))
        for invoke in self._basic.messages.unanswered():
            text = "a one-way invoke that nothing answers holds the run up for its service's time"
            self._unread.assume(text, document.place(invoke))
        return self._unread.noted_in(with_early_replies_noted(self._reordered(process)))

    def _reordered(self, process: Activity) -> Activity:
        """With what waits for what as an engine has it, where the nesting says otherwise."""
        made, messages, unread = self._made, self._basic.messages, self._unread
        process = with_scopes_in_turn(process, self._document, made, unread)
        answers = {
            made[invoke]: [made[answer] for answer in answers]
            for invoke, answers in messages.answers.items()
            if not messages.is_awaited_at_once(invoke)
        }
        return with_calls_overlapped(process, answers, unread)

    def _misplaced(self, activity: Element) -> InputError:
        parent = local_name(next(activity.iterancestors()))
        cause = f"the <{local_name(activity)}> in this <{parent}> stands where nothing can run"
        cure = "Check the nesting: move it into a sequence, a branch or a handler."
        return InputError(cause, self._document.place(activity), cure)

    def _is_certain_step(self, element: Element) -> bool:
        if word := self._document.word(element):
            return word not in PARTS and word not in ("annotation", "description")
        is_known = _VENDOR_ACTIVITY.fullmatch(local_name(element)) or self._basic.given(element)
        return bool(is_known) or self._document.holds_activities(element)

    def _may_be_step(self, element: Element) -> bool:
        is_extension = not self._document.word(element)
        is_possible = is_extension and not _REMARK.fullmatch(local_name(element))
        return is_possible or self._is_certain_step(element)

    def _steps(self, parent: Element) -> tuple[Activity, ...]:
        return tuple(self._activity(child) for child in parent if self._may_be_step(child))

    def _body(self, parent: Element) -> Activity:
        """The one activity of `parent`. An unknown element beside it only describes it."""
        certain = [self._activity(child) for child in parent if self._is_certain_step(child)]
        steps = tuple(certain) or self._steps(parent)
        if len(steps) == 1:
            return steps[0]
        place = self._document.place(parent)
        if not steps:
            return Delay(element="empty", place=place)
        note = f"the {len(steps)} activities in this <{local_name(parent)}> run in sequence"
        return Sequence(steps, element="sequence", place=place, note=note)

    def _activity(self, element: Element) -> Activity:
        activity = self._bare(element)
        if note := self._basic.given(element).get("note"):
            activity = replace(activity, note=note)
        if len(element):
            if self._document.word(element) != "scope":
                activity = self._with_handlers(activity, element)
            activity = self._links.attach(activity, element)
        self._made[element] = activity
        return activity

    def _bare(self, element: Element) -> Activity:
        document, word = self._document, self._document.word(element)
        match word:
            case "sequence":
                return Sequence(self._in_turn(element), **self._basic.identity(element))
            case "flow":
                return self._flow(element)
            case "scope":
                return self._with_handlers(self._body(element), element)
            case "then":
                return self._body(element)
            case "extensionActivity":
                return self._extension(element)
            case _ if word in CHOICES:
                return self._choice(element)
            case _ if word in LOOPS:
                return self._loop(element)
        if not document.holds_activities(element):
            return self._basic.read(element)
        return self._wrapper(element)

    def _in_turn(self, sequence: Element) -> tuple[Activity, ...]:
        """Its steps. A one-way call and the pick whose alarm it races become one."""
        messages, steps = self._basic.messages, list(self._steps(sequence))
        for pick in filter(messages.alarmed.__contains__, sequence if messages.alarmed else ()):
            invoke = messages.alarmed[pick]
            ways = [way for way in pick if self._document.word(way) in BRANCHES]
            waits = [
                (self._basic.timer(w).duration, n)
                for n, w in enumerate(ways)
                if w not in messages.requests
            ]
            if not (messages.is_awaited_at_once(invoke) and len(waits) == 1 and waits[0][0]):
                continue
            span = slice(steps.index(self._made[invoke]), steps.index(self._made[pick]) + 1)
            if race := racing(steps[span], waits[0][1], waits[0][0]):
                steps[span] = [race]
                self._raced.add(pick)
        return tuple(steps)

    def _flow(self, element: Element) -> Flow:
        with self._links.declared_by(element) as links:
            branches = self._steps(element)
        return Flow(branches, tuple(links), **self._basic.identity(element))

    def _extension(self, element: Element) -> Activity:
        inner = next((child for child in element if self._may_be_step(child)), None)
        if inner is None:
            return self._basic.read(element)
        annotations = self._basic.annotations
        annotations[inner] = self._basic.given(element) | self._basic.given(inner)
        activity = self._activity(inner)
        return replace(activity, name=activity.name or attribute(element, "name"))

    def _wrapper(self, element: Element) -> Activity:
        """An element with activities inside, of which BPEL does not say how they run."""
        basic, document = self._basic, self._document
        if document.child(element, "links") is not None:
            return noted(self._flow(element), f"{basic.why_unknown(element)}, read as a flow")
        inside = [
            self._activity(child)
            for child in element
            if document.word(child) in ACTIVITIES
            or (document.holds_activities(child) and document.word(child) not in PARTS)
        ]
        own = basic.read(element)
        if not inside:
            return own
        note = "the activities inside it run once, in sequence"
        if document.word(element) in ACTIVITIES or not isinstance(own, Delay) or own.duration:
            inside.insert(0, own)
        else:
            note = f"{basic.why_unknown(element)}, so {note}"
        return noted(Sequence(tuple(inside), **basic.identity(element)), note)

    def _choice(self, element: Element) -> Activity:
        document, word = self._document, self._document.word(element)
        ways = [child for child in element if document.word(child) in BRANCHES]
        words = {document.word(way) for way in ways}
        if word == "if" and "case" not in words:
            ways.insert(0, element)
        branches = [self._branch(way) for way in ways]
        if not branches or (word != "pick" and words.isdisjoint({"else", "otherwise"})):
            nothing = Delay(element="empty", place=document.place(element))
            label = "otherwise" if word == "switch" else "else"
            branches.append(Branch(nothing, label=label, implicit=True))
        return Switch(tuple(branches), **self._basic.identity(element))

    def _branch(self, way: Element) -> Branch:
        word, given = self._document.word(way), self._basic.given(way)
        label = None if word == "if" else attribute(way, "name", "operation")
        if word in ("else", "otherwise", "onAlarm"):
            label = label or word
        body = self._body(way)
        if word == "onAlarm":
            body = after(self._basic.timer(way), body)
        elif word == "onMessage":
            body = self._made[way] = after(self._basic.arrival(way), body)
        label = given.get("label", label) or None
        return Branch(body, given.get("probability"), label, given.get("implicit", False))

    def _loop(self, element: Element) -> Loop:
        word, given = self._document.word(element), self._basic.given(element)
        body = self._body(element)
        if word in ("forEach", "flowN"):
            body = _without_plain_scope(body)
        is_parallel = word == "flowN" or is_on(element, "parallel")
        loop = Loop(
            body,
            given.get("iterations"),
            given.get("repeat"),
            given.get("maxIterations"),
            tests_first=word != "repeatUntil",
            concurrency=given.get("concurrency", 0 if is_parallel else 1),
            **self._basic.identity(element),
        )
        return self._counted(loop, element) if word in ("forEach", "flowN") else loop

    def _counted(self, loop: Loop, element: Element) -> Loop:
        document = self._document
        first = whole_number(document.expression(element, "startCounterValue", "iterator"))
        last = whole_number(document.expression(element, "finalCounterValue", "iterator"))
        count = whole_number(element.get("N"))
        if first is not None and last is not None:
            count = max(last - first + 1, 0)
        if text := document.expression(element, "branches", "completionCondition"):
            enough = whole_number(text)
            branches = document.child(element, "branches", "completionCondition")
            is_plain = branches is not None and not is_on(branches, "successfulBranchesOnly")
            if is_plain and loop.concurrency == 1 and enough and count and enough <= count:
                count = enough
            else:
                loop = noted(loop, "every pass is counted, whatever the completionCondition")
        if count is None or loop.iterations is not None or loop.repeat is not None:
            return loop
        most = count if loop.max_passes is None else loop.max_passes
        return replace(loop, iterations=float(count), max_passes=most)

    def _with_handlers(self, body: Activity, owner: Element) -> Activity:
        handlers = self._scopes.handler_elements(owner)
        return self._scopes.read(
            owner, body, {handler: self._body(handler) for handler in handlers}
        )


def _without_plain_scope(body: Activity) -> Activity:
    """BPEL demands a scope around the body of a forEach. One that does nothing else can go."""
    if not isinstance(body, Scope) or body.handlers or body.sources or body.targets:
        return body
    return body if body.name or body.note else body.body
