"""How a token leaves a node: by one flow, by all, or by those whose condition holds."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from typing import NamedTuple

from wfqos.formats.bpmn.events import Events
from wfqos.formats.bpmn.model import GATEWAYS, Model, id_of, label_of, name_of, text_of
from wfqos.formats.bpmn.probabilities import Probabilities, Shares
from wfqos.formats.xml import Element
from wfqos.workflow.activities import Delay
from wfqos.workflow.checks import SUM_TOLERANCE
from wfqos.workflow.diagram import Arc, Gate, Step

GATES = {
    "parallelGateway": Gate.PARALLEL,
    "inclusiveGateway": Gate.INCLUSIVE,
    "complexGateway": Gate.INCLUSIVE,
}

_ALWAYS = re.compile(r"[\s=$#{]*(true(\(\))?)?[\s}]*", re.I)
# A second draw keeps the branches from nesting, so that all their outcomes are followed.
_MOST_REDRAWN = 8


class Split(NamedTuple):
    """`helpers` are steps that the file does not draw. Some of the `arcs` may leave them."""

    gate: Gate
    arcs: list[Arc]
    note: str | None = None
    helpers: tuple[Step, ...] = ()


class Splits:
    def __init__(self, model: Model, events: Events, probabilities: Probabilities) -> None:
        self._model = model
        self._events = events
        self._probabilities = probabilities

    def of(self, node: Element, targets: dict[Element, str]) -> Split:
        """`targets` has the id of the node that each of its flows leads to."""
        word, flows = self._model.word(node), list(targets)
        default = node.get("default", "").strip() or None
        arcs = [
            Arc(
                id_of(node),
                target,
                None,
                id_of(flow) == default,
                id_of(flow) or None,
                name_of(flow),
            )
            for flow, target in targets.items()
        ]
        if word == "parallelGateway" or node.get("eventGatewayType") == "Parallel":
            if any(self._model.qos(flow).get("probability", 1) < 1 for flow in flows):
                self._model.assume(
                    "a parallel gateway takes all flows, whatever their qos:probability", node
                )
            return Split(Gate.PARALLEL if flows[1:] else Gate.EXCLUSIVE, arcs)
        if len(flows) < 2:
            return self._lone(node, flows[0], arcs[0]) if flows else Split(Gate.EXCLUSIVE, [])
        if word in GATES:
            return self._inclusive(node, flows, arcs)
        if word not in GATEWAYS:
            return self._conditional(node, flows, arcs)
        shares, note = self._probabilities.of_alternatives(flows, label_of(node))
        if word == "eventBasedGateway" and not any(share is not None for share in shares):
            shares = self._first_to_happen([self._model.by_id[arc.target] for arc in arcs])
        return Split(Gate.EXCLUSIVE, _with_shares(arcs, shares), note)

    def _first_to_happen(self, rivals: list[Element]) -> Shares:
        """Of the events whose time is known, only the earliest can win.

        Against tasks alone it needs no share, as it wins when they time out.
        """
        events = [rival for rival in rivals if self._model.word(rival) == "intermediateCatchEvent"]
        known = [event for event in events if self._events.wait(event)[0] is not None]
        tasks = [rival for rival in rivals if self._model.word(rival) == "receiveTask"]
        first = self._events.earliest(known)
        if first and not (tasks and len(known) + len(tasks) == len(rivals)):
            known.remove(first[0])
        return [0.0 if rival in known else None for rival in rivals]

    def _lone(self, node: Element, flow: Element, arc: Arc) -> Split:
        model = self._model
        conditions = model.children(flow, "conditionExpression")
        has_condition = any(not _ALWAYS.fullmatch(text_of(part)) for part in conditions)
        # Simulation tools write a figure on every flow, which means nothing on a plain one.
        if has_condition and model.word(node) not in GATEWAYS:
            share = self._probabilities.of(flow)
        else:
            share = model.qos(flow).get("probability")
        if arc.default or share == 1 or (share is None and not has_condition):
            return Split(Gate.EXCLUSIVE, [arc])
        note = None
        if share is None:
            share = 1.0
            note = (
                f"the condition on the only flow out of '{label_of(node)}' always holds, "
                "unless the profile's branches say otherwise"
            )
        return self._or_none(node, Split(Gate.EXCLUSIVE, [replace(arc, probability=share)], note))

    def _inclusive(self, node: Element, flows: list[Element], arcs: list[Arc]) -> Split:
        shares = self._probabilities.of_each(flows)
        arcs = _with_shares(arcs, shares)
        if self._probabilities.are_from_prosimos(flows) and any(shares):
            # Prosimos knows no default flow.
            arcs = [replace(a, probability=a.probability or 0.0, default=False) for a in arcs]
            if 1 not in shares and len(arcs) <= _MOST_REDRAWN:
                return self._drawn_again(node, arcs)
        if 1 not in shares and not any(arc.default for arc in arcs):
            text = "an inclusive gateway with no default flow takes its likeliest if none is drawn"
            self._model.assume(f"{text}, unless a profile gives its shares of visits", node)
        return Split(Gate.INCLUSIVE, arcs)

    def _drawn_again(self, node: Element, arcs: list[Arc]) -> Split:
        """If Prosimos draws no branch, it draws exactly one, by the same probabilities."""
        step = self._helper(node, "none")
        total = math.fsum(arc.probability or 0.0 for arc in arcs)
        again = [Arc(step.id, arc.target, (arc.probability or 0.0) / total) for arc in arcs]
        otherwise = Arc(id_of(node), step.id, default=True)
        return Split(Gate.INCLUSIVE, [*arcs, otherwise, *again], helpers=(step,))

    def _conditional(self, node: Element, flows: list[Element], arcs: list[Arc]) -> Split:
        """The flows out of an activity or an event, whose conditions are like those of links."""
        certain = [self._is_certain(flow, arc) for flow, arc in zip(flows, arcs, strict=True)]
        if all(certain):
            return Split(Gate.PARALLEL, arcs)
        given = self._probabilities.of_each(flows)
        arcs = _with_shares(arcs, [1.0 if c else p for c, p in zip(certain, given, strict=True)])
        has_default = any(arc.default for arc in arcs)
        if any(certain):
            return self._beside(node, arcs, certain) if has_default else Split(Gate.INCLUSIVE, arcs)
        total = sum(share or 0 for share in given)
        if total > 1 + SUM_TOLERANCE or (None not in given and total < 1 - SUM_TOLERANCE):
            split = Split(Gate.INCLUSIVE, arcs)
            return split if has_default else self._or_none(node, split)
        note = f"the conditional flows out of '{label_of(node)}' exclude each other"
        return Split(Gate.EXCLUSIVE, arcs, note if len(arcs) - has_default > 1 else None)

    def _is_certain(self, flow: Element, arc: Arc) -> bool:
        is_conditional = self._model.children(flow, "conditionExpression") or (
            self._model.qos(flow).get("probability", 1) < 1
        )
        return not is_conditional and not arc.default

    def _or_none(self, node: Element, split: Split) -> Split:
        """Where no condition holds and there is no default flow, the token ends."""
        end = self._helper(node, "none")
        otherwise = Arc(id_of(node), end.id, default=True)
        return split._replace(arcs=[*split.arcs, otherwise], helpers=(end,))

    def _beside(self, node: Element, arcs: list[Arc], certain: list[bool]) -> Split:
        """A default flow is taken when no condition holds, whatever unconditional flows do."""
        step = replace(self._helper(node, "conditions"), split=Gate.INCLUSIVE)
        pairs = list(zip(arcs, certain, strict=True))
        always = [arc for arc, sure in pairs if sure]
        drawn = [replace(arc, source=step.id) for arc, sure in pairs if not sure]
        return Split(Gate.PARALLEL, [*always, Arc(id_of(node), step.id), *drawn], helpers=(step,))

    def _helper(self, node: Element, role: str) -> Step:
        gateway = Delay(name=f"{label_of(node)}.{role}", place=self._model.place(node))
        return Step(f"{id_of(node)}.{role}", gateway)


def _with_shares(arcs: list[Arc], shares: Shares) -> list[Arc]:
    return [replace(arc, probability=share) for arc, share in zip(arcs, shares, strict=True)]
