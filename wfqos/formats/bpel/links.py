"""Reads the links of flows, their ends and their conditions."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

from wfqos.errors import InputError
from wfqos.formats.bpel.conditions import (
    FALSE,
    TRUE,
    Condition,
    as_join,
    complements,
    parse_condition,
)
from wfqos.formats.bpel.document import CHOICES, HANDLERS, Document, inherits
from wfqos.formats.bpel.names import unescape
from wfqos.formats.bpel.notes import noted
from wfqos.formats.unread import Unread
from wfqos.formats.xml import Element, local_name
from wfqos.workflow.activities import Activity, Join, Link


class Links:
    def __init__(
        self, document: Document, annotations: dict[Element, dict[str, Any]], unread: Unread
    ) -> None:
        self._unread = unread
        self._document = document
        self._annotations = annotations
        self._open: ChainMap[str, dict[str, Any]] = ChainMap()

    @contextmanager
    def declared_by(self, flow: Element) -> Iterator[list[Link]]:
        """Gives a list that is filled once the block has read the flow's activities."""
        elements = list(self._document.children(flow, "link", "links"))
        names = [self._name(element, "name") for element in elements]
        figures: dict[str, dict[str, Any]] = {name: {} for name in names}
        links: list[Link] = []
        self._open = self._open.new_child(figures)
        yield links
        self._open = self._open.parents
        for name, element in zip(names, elements, strict=True):
            links.append(Link(name, place=self._document.place(element), **figures[name]))

    def attach(self, activity: Activity, element: Element) -> Activity:
        """The activity with the links that its element names."""
        sources = list(self._document.children(element, "source", "sources"))
        targets = [self._name(t) for t in self._document.children(element, "target", "targets")]
        if sources:
            self._describe(sources)
            names = [self._name(source) for source in sources]
            activity = replace(activity, sources=(*activity.sources, *names))
        if targets:
            activity = replace(activity, targets=(*activity.targets, *targets))
            activity = self._joined(activity, element)
        return activity

    def _name(self, element: Element, key: str = "linkName") -> str:
        if name := element.get(key, "").strip():
            return unescape(name)
        cause = f"a <{local_name(element)}> has no {key}"
        raise InputError(cause, self._document.place(element), "Name the link.")

    def _condition(self, source: Element) -> Condition:
        text = self._document.expression(source, "transitionCondition")
        return parse_condition(text) if text else TRUE

    def _describe(self, sources: list[Element]) -> None:
        """Records the conditions of the links that leave one activity."""
        open_ended: dict[str, Condition] = {}
        for source in sources:
            name, condition = self._name(source), self._condition(source)
            figures, given = self._open.get(name, {}), self._annotations.get(source, {})
            if given or condition != TRUE:
                figures.update(given, conditional=True)
            if condition == FALSE and not given:
                # A choice of its own keeps it from leaving all probability to its neighbours.
                figures.update(probability=0.0, choice=name)
            elif condition not in (TRUE, FALSE) and "choice" not in given:
                open_ended[name] = condition
        for group in complements(open_ended):
            for name in group:
                self._open.get(name, {})["choice"] = group[0]

    def _joined(self, activity: Activity, element: Element) -> Activity:
        if text := self._document.expression(element, "joinCondition", "targets"):
            if join := as_join(parse_condition(text), self._open):
                activity = replace(activity, join=join)
            else:
                note = "its join condition tests more than links, so it runs if any link is true"
                activity = noted(activity, note)
        is_suppressed = inherits(element, "suppressJoinFailure")
        if not is_suppressed and not self._verdict(activity.join or Join("any", activity.targets)):
            text = "an activity is skipped if its join fails, where an engine raises joinFailure"
            self._unread.assume(text, activity.place)
        return activity

    def _verdict(self, join: str | Join) -> bool | None:
        """The join's value in every run, or None if that may vary."""
        if isinstance(join, str):
            return None if join in self._doubtful else True
        values = {self._verdict(operand) for operand in join.operands}
        decisive = join.operator != "all"
        if decisive not in values and None in values:
            return None
        value = decisive if decisive in values else not decisive
        return not value if join.operator == "none" else value

    @cached_property
    def _doubtful(self) -> set[str]:
        """The links that may be false."""
        document = self._document
        skippable = set(document.every(*CHOICES, *HANDLERS, "eventHandlers"))
        joined = {self._owner(target) for target in document.every("target")}
        dead_ends = {owner for owner in joined if inherits(owner, "suppressJoinFailure")}
        return {
            self._name(source)
            for source in document.every("source")
            if source.get("linkName")
            if source in self._annotations
            or self._condition(source) != TRUE
            or not skippable.isdisjoint(self._owner(source).iterancestors())
            or not dead_ends.isdisjoint(source.iterancestors())
        }

    def _owner(self, end: Element) -> Element:
        around = end.iterancestors()
        return next(e for e in around if self._document.word(e) not in ("sources", "targets"))
