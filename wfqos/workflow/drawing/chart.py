"""A workflow as a flow chart in Graphviz's language."""

from __future__ import annotations

import html
import re
from collections.abc import Collection, Mapping
from itertools import pairwise
from typing import NamedTuple, assert_never

from wfqos.figures import duration, percent
from wfqos.printable import printable
from wfqos.workflow.activities import (
    Activity,
    Delay,
    Exit,
    Flow,
    Loop,
    Scope,
    Sequence,
    Switch,
    Task,
    Throw,
    Trigger,
)
from wfqos.workflow.diagram import Diagram, Gate
from wfqos.workflow.failures import Fallback, Race, Retried, Timeout
from wfqos.workflow.kinds import fault_name, is_idle, known, occasion, passes, title
from wfqos.workflow.links import declared_links

BLUE, ORANGE, RED, GREY = "#2563a8", "#c2570c", "#b42318", "#667085"

_FONT = 'fontname="Helvetica,Arial,sans-serif"'
_HEAD = f"""digraph workflow {{
graph [bgcolor=white nodesep=0.22 ranksep=0.16 pad=0.15 nslimit=20 mclimit=0.5]
node [{_FONT} fontsize=11 fontcolor="#1d2939" color="{GREY}" fillcolor=white height=0.3
  shape=box style="rounded,filled" margin="0.12,0.05"]
edge [{_FONT} fontsize=10 fontcolor="#475467" color="{GREY}" arrowsize=0.6]"""
_TASK = f'color="{BLUE}" fillcolor="#eef4fc"'
_CRITICAL = f'color="{ORANGE}" fillcolor="#fff3e6" penwidth=2'
_GATE = "shape=diamond style=filled fixedsize=shape width=0.32 height=0.32 margin=0"
_END = f'shape=circle fixedsize=true width=0.14 height=0.14 fillcolor="{GREY}"'
_POINT = "shape=point width=0.05 height=0.05 fillcolor=gray50"
_LINK = f'style=dashed color="{BLUE}" fontcolor="{BLUE}"'
_HANDLER = f'style=dotted color="{RED}" fontcolor="{RED}"'
_FINISH = 'fontsize=10 height=0.22 margin="0.08,0.03" fillcolor="#f2f4f7"'
_FRAME = (
    f'{_FONT} fontsize=10 fontcolor="{RED}" color="{RED}" style="dashed,rounded" labeljust=l'
    " margin=6"
)
_SIGNS = {Gate.EXCLUSIVE: "\u00d7", Gate.PARALLEL: "+", Gate.INCLUSIVE: "o"}
_LINE = re.compile(r".{1,28}$|.{10,27}[\s._/:-]|.{28}")


class _Ends(NamedTuple):
    """The first and the last node of an activity. One that never ends normally has no last."""

    first: int
    last: int | None


class _Frame(NamedTuple):
    """A labelled box round the nodes from `first` up to `stop`."""

    first: int
    stop: int
    label: str


class Chart:
    """`captions` stand under the names of tasks, and the `critical` calls stand out."""

    def __init__(
        self, root: Activity, captions: Mapping[str, str], critical: Collection[Activity]
    ) -> None:
        self._captions, self._critical = captions, critical
        self._nodes: list[str] = []
        self._edges: list[str] = []
        self._frames: list[_Frame] = []
        self._sources: dict[str, int] = {}
        self._targets: dict[str, int] = {}
        start = self._node(_END)
        whole = self._draw(root)
        self._edge(start, whole.first)
        if whole.last is not None:
            self._edge(whole.last, self._node(f"{_END} peripheries=2"))
        for name, link in declared_links(root).items():
            self._edge(self._sources[name], self._targets[name], _chance(link.probability), _LINK)

    def __len__(self) -> int:
        return len(self._nodes)

    @property
    def arrows(self) -> int:
        return len(self._edges)

    def __str__(self) -> str:
        nodes = list(self._nodes)
        # An inner frame is finished first, so an outer one's text goes round it.
        for number, (first, stop, label) in enumerate(self._frames):
            head = f"subgraph cluster_{number} {{ graph [{_FRAME} label=<{_text(label)}>]"
            nodes[first] = f"{head}\n{nodes[first]}"
            nodes[stop - 1] += "\n}"
        return "\n".join([_HEAD, *nodes, *self._edges, "}"])

    def _node(self, style: str, label: str = "") -> int:
        number, text = len(self._nodes), f"<{label}>" if label else '""'
        self._nodes.append(f"{number} [{style} label={text}]")
        return number

    def _edge(self, tail: int | None, head: int, label: str = "", style: str = "") -> None:
        if tail is not None:
            text = f" label=<&#160;{_text(label)}&#160;>" if label else ""
            self._edges.append(f"{tail} -> {head} [{style}{text}]")

    def _gate(self, gate: Gate) -> int:
        return self._node(_GATE, _SIGNS[gate])

    def _draw(self, activity: Activity) -> _Ends:
        ends = self._shape(activity)
        last = ends.first if ends.last is None else ends.last
        self._sources.update(dict.fromkeys(activity.sources, last))
        self._targets.update(dict.fromkeys(activity.targets, ends.first))
        return ends

    def _shape(self, activity: Activity) -> _Ends:
        match part := known(activity):
            case Sequence():
                return self._sequence(part)
            case Flow():
                return self._flow(part)
            case Switch():
                return self._switch(part)
            case Loop():
                return self._loop(part)
            case Scope():
                return self._scope(part)
            case Fallback():
                return self._fallback(part)
            case Timeout():
                return self._framed(part.body, f"at most {duration(part.duration)}")
            case Retried():
                return self._framed(part.body, f"up to {part.retry.attempts} attempts")
            case Race():
                return self._race(part)
            case Diagram():
                return self._diagram(part)
            case Exit() | Throw():
                return _Ends(self._node(f'color="{RED}"', _text(title(part))), None)
            case Task():
                node = self._task(part)
            case Delay():
                node = self._node('color="#98a2b3"', _text(title(part)))
            case _:
                assert_never(part)
        return _Ends(node, node)

    def _task(self, task: Task) -> int:
        label = f"<b>{_text(title(task))}</b>"
        if caption := self._captions.get(task.task):
            label += f'<br/><font point-size="10">{_text(caption)}</font>'
        return self._node(_CRITICAL if task in self._critical else _TASK, label)

    def _sequence(self, sequence: Sequence) -> _Ends:
        steps = [self._draw(step) for step in sequence.steps if not is_idle(step)]
        if not steps:
            point = self._node(_POINT)
            return _Ends(point, point)
        for before, after in pairwise(steps):
            self._edge(before.last, after.first, style="weight=4")
        return _Ends(steps[0].first, steps[-1].last)

    def _flow(self, flow: Flow) -> _Ends:
        fork, join = self._gate(Gate.PARALLEL), self._gate(Gate.PARALLEL)
        own = {link.name for link in flow.links}
        if not flow.branches:
            self._edge(fork, join)
        for branch in flow.branches:
            ends = self._draw(branch)
            # A link of this flow already shows the order.
            if own.isdisjoint(branch.targets):
                self._edge(fork, ends.first)
            if own.isdisjoint(branch.sources):
                self._edge(ends.last, join)
        return _Ends(fork, join)

    def _switch(self, switch: Switch) -> _Ends:
        split = self._gate(Gate.EXCLUSIVE)
        arriving: list[tuple[int | None, str]] = []
        for branch in switch.branches:
            chance = _labelled(branch.label, percent(branch.probability, 3))
            if is_idle(branch.body):
                arriving.append((split, chance))
            else:
                ends = self._draw(branch.body)
                self._edge(split, ends.first, chance)
                arriving.append((ends.last, ""))
        return _Ends(split, self._merge(arriving))

    def _merge(self, arriving: list[tuple[int | None, str]]) -> int | None:
        if all(tail is None for tail, _ in arriving):
            return None
        merge = self._node(_POINT)
        for tail, label in arriving:
            self._edge(tail, merge, label, "arrowhead=none")
        return merge

    def _loop(self, loop: Loop) -> _Ends:
        top = self._node(_POINT)
        body = self._draw(loop.body)
        bottom = self._node(_POINT)
        self._edge(top, body.first, style="weight=4")
        self._edge(body.last, bottom, style="weight=4 arrowhead=none")
        self._edge(top, bottom, passes(loop), "dir=back weight=0")
        return _Ends(top, bottom)

    def _scope(self, scope: Scope) -> _Ends:
        body = self._draw(scope.body)
        arriving = [(body.last, "")]
        for handler in scope.handlers:
            ends = self._draw(handler.body)
            self._edge(body.first, ends.first, occasion(handler), _HANDLER)
            if handler.trigger is Trigger.FAULT:
                arriving.append((ends.last, ""))
        return _Ends(body.first, self._merge(arriving) if arriving[1:] else body.last)

    def _fallback(self, fallback: Fallback) -> _Ends:
        steps = [self._draw(step) for step in fallback.steps]
        for before, after in pairwise(steps):
            tail = before.first if before.last is None else before.last
            self._edge(tail, after.first, "on failure", _HANDLER)
        return _Ends(steps[0].first, self._merge([(step.last, "") for step in steps]))

    def _race(self, race: Race) -> _Ends:
        fork = self._gate(Gate.PARALLEL)
        branches = [self._draw(branch) for branch in race.branches]
        finish = self._node(_FINISH, f"first {race.need} of {len(branches)}")
        for ends in branches:
            self._edge(fork, ends.first)
            self._edge(ends.last, finish)
        return _Ends(fork, finish)

    def _framed(self, body: Activity, label: str) -> _Ends:
        first = len(self._nodes)
        ends = self._draw(body)
        self._frames.append(_Frame(first, len(self._nodes), label))
        return ends

    def _diagram(self, diagram: Diagram) -> _Ends:
        leaving = diagram.arcs_by_source()
        ends = {}
        for step in diagram.steps:
            if is_idle(step.activity):
                gate = step.split if leaving[step.id][1:] else step.merge
                is_gate = leaving[step.id][1:] or gate is not Gate.EXCLUSIVE
                node = self._gate(gate) if is_gate else self._node(_POINT)
                ends[step.id] = _Ends(node, node)
            else:
                ends[step.id] = self._draw(step.activity)
        for arc in diagram.arcs:
            label = _labelled(
                arc.name if leaving[arc.source][1:] else None, _chance(arc.probability)
            )
            self._edge(ends[arc.source].last, ends[arc.target].first, label)
        for way in diagram.boundaries:
            cause = way.name or ", ".join(map(fault_name, way.faults or ())) or "event"
            label = f"on {cause} {_chance(way.probability or None)}".strip()
            self._edge(ends[way.source].first, ends[way.target].first, label, _HANDLER)
        finals = [(ends[step].last, "") for step, arcs in leaving.items() if not arcs]
        return _Ends(ends[diagram.start].first, self._merge(finals))


def _labelled(label: str | None, chance: str) -> str:
    return ": ".join(filter(None, (label, chance)))


def _chance(probability: float | None) -> str:
    return "" if probability in (None, 1) else percent(probability, 3)


def _text(text: str) -> str:
    """As an HTML-like label, in lines. Graphviz would read a lone backslash as an escape."""
    lines = _LINE.findall(re.sub("[\ufffe\uffff]", "?", printable(text))) or [" "]
    return "<br/>".join(html.escape(line).replace("\\", "\\\\") for line in lines)
