"""Turns each process and sub-process into a diagram."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from wfqos.errors import quoted
from wfqos.formats.bpmn import escalations
from wfqos.formats.bpmn.compensation import Compensation, Due, Undo
from wfqos.formats.bpmn.events import Events
from wfqos.formats.bpmn.handlers import Handlers
from wfqos.formats.bpmn.loops import looped
from wfqos.formats.bpmn.model import (
    ACTIVITIES,
    EVENTS,
    SUBPROCESSES,
    THROWERS,
    Model,
    flag,
    id_of,
    label_of,
    vendor_setting,
)
from wfqos.formats.bpmn.paths import with_endless_cycles_opened
from wfqos.formats.bpmn.pools import (
    END_POOL,
    TERMINATE,
    called_process,
    choose_pools,
    has_nodes,
    kept_apart,
)
from wfqos.formats.bpmn.probabilities import Probabilities
from wfqos.formats.bpmn.retries import note_uncounted_retries, retry_of, stated_retry
from wfqos.formats.bpmn.routing import Routing, noted
from wfqos.formats.bpmn.timeouts import Timeouts
from wfqos.formats.bpmn.vocabulary import survey
from wfqos.formats.xml import Element
from wfqos.limits import MAX_DEPTH, deep_stack
from wfqos.workflow.activities import (
    Activity,
    Delay,
    Exit,
    Flow,
    Handler,
    Scope,
    Task,
    Throw,
    Trigger,
)
from wfqos.workflow.checks import check_size
from wfqos.workflow.diagram import Diagram
from wfqos.workflow.failures import Retried

_NOTHING_DUE = Due()


@deep_stack()
def read_bpmn(
    root: Element, file: str, process: str | None = None, probabilities: Path | None = None
) -> Activity:
    """`process` names the pool to read, and `probabilities` a file of Prosimos parameters."""
    model = Model(root, file)
    pools = choose_pools(model, process)
    reader = _Reader(model, Probabilities(model, probabilities), is_alone=len(pools) == 1)
    whole, *others = bodies = [replace(reader.contents(p), name=name) for p, name in pools.items()]
    if others:
        bodies = [kept_apart(model, body) for body in bodies]
        note = (
            f"the processes {quoted(pools.values())} each run once, side by side, and messages "
            "between them are not followed; choose a process to read that one alone"
        )
        whole = Flow(tuple(bodies), element="collaboration", place=model.place(root), note=note)
    check_size(whole)
    survey(model, [*pools, *reader.called])
    return model.unread.noted_in(escalations.unhandled(whole))


class _Reader:
    def __init__(self, model: Model, probabilities: Probabilities, is_alone: bool) -> None:
        self._is_alone = is_alone
        self.called: dict[Element, Activity] = {}
        self._model = model
        self._probabilities = probabilities
        self._events = Events(model)
        self._handlers = Handlers(model, self._events, probabilities)
        self._timeouts = Timeouts(model, self._events)
        self._attached: dict[Element, list[Element]] = {}
        self._open: list[Element] = []
        # For each activity that has been read, the compensation that its completion makes due.
        self._due: dict[Element, Due] = {}

    def contents(self, container: Element, inherited: Due = _NOTHING_DUE) -> Activity:
        """What a process or sub-process does, with its event sub-processes."""
        self._enter(container)
        triggered = [part for part in container if flag(part, "triggeredByEvent")]
        starts = {part: self._handlers.start_of(part) for part in triggered}
        body = self._diagram(container, triggered)
        body = with_endless_cycles_opened(body, self._limit(container, [*starts.values()]))
        due = self._due[container] = _NOTHING_DUE
        if compensation := self._compensation(container, body, inherited):
            body = compensation.applied()
            due = self._due[container] = compensation.at_end()
        handlers = []
        for part, start in starts.items():
            undoes = "compensate" in self._events.definitions(start)
            if compensation and not undoes:
                due = compensation.at(self._handlers.throwers(body, start, [*starts.values()]))
            work = self._node(part, self._due[container] if undoes else due)
            handler, body = self._handlers.subprocess(part, work, [*starts.values()], body)
            handlers.append(handler)
        for handler in handlers:
            if handler.trigger is Trigger.COMPENSATION:
                self._due[container] = self._undoing(container, handler)
        if any(_is_terminate(part) for part in body.children):
            handlers.append(Handler(Trigger.FAULT, Delay(), (TERMINATE,), 0.0))
        self._open.pop()
        labels = self._model.labels(container)
        if not handlers:
            return replace(body, **labels)
        return self._timeouts.on_scope(Scope(body, tuple(handlers), **labels), [*starts.values()])

    def _limit(self, container: Element, starts: list[Element]) -> float | None:
        """The time after which a timer on the container, or in it, cancels its contents."""
        found = self._timeouts.earliest([*self._attached.get(container, ()), *starts])
        return found[1] if found else None

    def _enter(self, container: Element) -> None:
        if container in self._open:
            cause = f"the process '{label_of(container)}' calls itself"
            raise self._model.error(cause, container, "Draw the repetition as a loop.")
        if len(self._open) >= MAX_DEPTH:
            cause = f"the workflow has more than {MAX_DEPTH} levels of nesting"
            raise self._model.error(cause, container, "Split it into smaller workflows.")
        self._open.append(container)

    def _diagram(self, container: Element, triggered: list[Element]) -> Diagram:
        routing = Routing(self._model, self._events, self._probabilities, container)
        attached: dict[str, list[Element]] = {}
        for event in self._model.children(container, "boundaryEvent"):
            attached.setdefault(routing.end(event, "attachedToRef"), []).append(event)
        self._attached |= {routing.nodes[key]: own for key, own in attached.items()}
        undoers = self._handlers.undoers(container)
        apart = {*triggered, *undoers, *undoers.values()}
        catching = {key: [e for e in own if e not in undoers] for key, own in attached.items()}
        boundaries = []
        for key, node in routing.nodes.items():
            if node in apart:
                continue
            activity = self._node(node)
            undoing = [
                self._handlers.compensation(event, self._node(undoers[event]))
                for event in attached.get(key, ())
                if event in undoers
            ]
            if undoing:
                self._due[node] = self._undoing(node, undoing[0])
                activity = Scope(activity, tuple(undoing), **self._model.labels(node))
            routing.add(node, activity)
            events = catching.get(key, [])
            boundaries += [self._handlers.boundary(event, key, events) for event in events]
        diagram = self._timeouts.on_steps(routing.diagram(boundaries), catching)
        return self._handlers.with_boundary_paths(self._timeouts.after_gateways(diagram))

    def _undoing(self, owner: Element, handler: Handler) -> Due:
        """A handler with a probability runs by that, and not on a throw as well."""
        return _NOTHING_DUE if handler.probability else Due.of(Undo(id_of(owner), handler.body))

    def _compensation(
        self, container: Element, diagram: Diagram, inherited: Due
    ) -> Compensation | None:
        adds = {
            id_of(node): due.owned_by(id_of(node))
            for node in container
            if (due := self._due.get(node, _NOTHING_DUE)).possibly
        }
        if not adds and not inherited.possibly:
            return None
        throws = self._handlers.compensation_throws(container)
        return Compensation(self._model, diagram, adds, throws, inherited)

    def _node(self, node: Element, due: Due = _NOTHING_DUE) -> Activity:
        word = self._model.word(node)
        if word in ACTIVITIES:
            return looped(self._model, node, self._activity(node, due))
        if word not in THROWERS:
            note_uncounted_retries(self._model, node)
        if word in EVENTS:
            return self._event(node)
        note = f"the complex gateway '{label_of(node)}' is read as an inclusive one"
        return Delay(note=note if word == "complexGateway" else None, **self._model.labels(node))

    def _activity(self, node: Element, due: Due) -> Activity:
        model, labels = self._model, self._model.labels(node)
        word, given = model.word(node), model.qos(node)
        called = called_process(model, node) if word == "callActivity" else None
        if "task" in given or (called is None and word not in SUBPROCESSES):
            return Task(model.task_name(node), retry=retry_of(model, node), **labels)
        body = self._compound(node, called, due)
        if retry := stated_retry(model, node):
            return Retried(body, retry, name=body.name, id=body.id, place=body.place)
        note_uncounted_retries(model, node)
        return body

    def _compound(self, node: Element, called: Element | None, due: Due) -> Activity:
        """A sub-process, or a call of a process that the file draws."""
        model, labels = self._model, self._model.labels(node)
        if "duration" in (given := model.qos(node)):
            return Delay(given["duration"], **labels)
        if called is not None:
            if called not in self.called:
                self.called[called] = self.contents(called)
            if self._due[called].possibly:
                model.assume("compensation does not reach into a called process", node)
            return replace(self.called[called], **labels)
        if not has_nodes(model, node):
            return Delay(None, note="the sub-process is drawn without its contents", **labels)
        note = f"each activity of the ad-hoc '{label_of(node)}' runs once, side by side"
        return noted(
            self.contents(node, due), note if model.word(node) == "adHocSubProcess" else None
        )

    def _event(self, event: Element) -> Activity:
        model = self._model
        word, labels = model.word(event), model.labels(event)
        if word in THROWERS and (throw := self._throw(event)):
            return throw
        is_handler = word == "boundaryEvent" or flag(self._open[-1], "triggeredByEvent")
        if word in ("boundaryEvent", "startEvent") and is_handler:
            return self._handlers.trigger(event)
        if word == "intermediateCatchEvent":
            duration, why = self._events.wait(event)
            return Delay(duration, note=why, **labels)
        return Delay(model.qos(event).get("duration", 0.0), **labels)

    def _throw(self, event: Element) -> Activity | None:
        labels, kinds = self._model.labels(event), self._events.definitions(event)
        if fault := self._events.fault(event):
            if self._events.is_computed(event):
                text = "a code that an expression gives is caught only by an event with no code"
                self._model.assume(text, event)
            if fault.startswith("escalation:"):
                duration = self._model.qos(event).get("duration", 0.0)
                return escalations.Escalation(duration, fault=fault, **labels)
            return Throw(fault, **labels)
        if TERMINATE not in kinds:
            return None
        # Flowable and Activiti can end the whole run from inside a sub-process.
        ends_all = vendor_setting(kinds[TERMINATE], "terminateAll") == "true"
        if ends_all or len(self._open) == 1:
            return Exit(**labels) if self._is_alone else Throw(END_POOL, **labels)
        return Throw(TERMINATE, **labels)


def _is_terminate(activity: Activity) -> bool:
    return isinstance(activity, Throw) and activity.fault == TERMINATE
