"""Names each branch of a decision by its label and its target, as in `yes, to pay`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from wfqos.workflow.activities import Activity, Delay, Exit, Switch, Task, Throw
from wfqos.workflow.diagram import Arc, Diagram, Gate, Step
from wfqos.workflow.kinds import title
from wfqos.workflow.order import walk_in_order

# YAML reads no key of more than 1,024 characters, escapes included.
_LONGEST_NAME = 160
_MOST_GATEWAYS_PASSED, _MOST_TARGETS = 2, 3


@dataclass(frozen=True)
class Decision:
    """A switch or a gateway, with each branch's probability under its name."""

    name: str
    line: int | None
    branches: Mapping[str, float | None]


def decisions(root: Activity) -> Iterator[Decision]:
    """In the order in which they are met."""
    waiting: dict[Activity, dict[str, float | None]] = {}
    for activity in walk_in_order(root):
        if isinstance(activity, Switch):
            shares = [branch.probability for branch in activity.branches]
            named = dict(zip(branch_names(activity), shares, strict=True))
            yield Decision(f"{activity.name}", activity.place.line, named)
        elif isinstance(activity, Diagram):
            arcs = ArcNames(activity)
            for step in filter(arcs.decides, activity.steps):
                shares = [arc.probability for arc in arcs.leaving[step.id]]
                waiting[step.activity] = dict(zip(arcs.of(step), shares, strict=True))
        if activity in waiting:
            yield Decision(f"{activity.name}", activity.place.line, waiting.pop(activity))


def branch_names(switch: Switch) -> list[str]:
    return _distinct([_name(branch.label, _first_work(branch.body)) for branch in switch.branches])


class ArcNames:
    def __init__(self, diagram: Diagram) -> None:
        self.leaving = diagram.arcs_by_source()
        self.steps = {step.id: step for step in diagram.steps}

    def decides(self, step: Step) -> bool:
        return len(self.leaving[step.id]) > 1 and step.split is not Gate.PARALLEL

    def of(self, step: Step) -> list[str]:
        """The names of the arcs that leave a step."""
        arcs = self.leaving[step.id]
        return _distinct([_name(a.name or "otherwise" * a.default, self._target(a)) for a in arcs])

    def onward(self, step: Step) -> Iterator[Step]:
        """The steps that follow for certain, up to the first that does any work."""
        for _ in self.steps:
            if not isinstance(step.activity, Delay) or len(self.leaving[step.id]) != 1:
                return
            step = self.steps[self.leaving[step.id][0].target]
            yield step

    def _target(self, arc: Arc, depth: int = _MOST_GATEWAYS_PASSED) -> str:
        """Gateways seldom have names, so the steps after them stand in."""
        first = self.steps[arc.target]
        for step in (first, *self.onward(first)):
            if name := _own_name(step):
                return name
        if not isinstance(step.activity, Delay):
            return _first_work(step.activity) or step.id
        if not (arcs := self.leaving[step.id]):
            return "the end"
        joiner = " and " if step.split is Gate.PARALLEL else " or "
        after = [self._target(own, depth - 1) for own in arcs[:_MOST_TARGETS] if depth]
        return joiner.join(
            dict.fromkeys(after + ["more"] * bool(arcs[_MOST_TARGETS:] or not depth))
        )


def _own_name(step: Step) -> str | None:
    activity = step.activity
    if isinstance(activity, Task):
        return activity.task
    # A gateway with no name has been given its id, whereas a state's id is its name.
    is_id = activity.name == step.id and f"{activity.element}".endswith("Gateway")
    return None if is_id else activity.name


def _first_work(body: Activity) -> str | None:
    """Its first task, or else the first other thing in it that has a word of its own."""
    other = None
    for part in walk_in_order(body):
        if isinstance(part, Task):
            return part.task
        if isinstance(part, Exit | Throw):
            other = other or title(part)
        elif isinstance(part, Delay):
            other = other or part.name or (None if part.duration == 0 else "wait")
    return other


def _name(label: str | None, target: str | None) -> str:
    if label:
        name = f"{label}, to {target}" if target and target != label else label
    else:
        name = f"to {target or 'nothing'}"
    return " ".join(name.split())[:_LONGEST_NAME]


def _distinct(names: Sequence[str]) -> list[str]:
    counts = Counter(names)
    return [name if counts[name] == 1 else f"{name} #{n}" for n, name in enumerate(names, 1)]
