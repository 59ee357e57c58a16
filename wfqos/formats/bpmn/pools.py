"""Which processes of a file make up the workflow."""

from __future__ import annotations

from wfqos.errors import InputError, Place, quoted, suggest
from wfqos.formats.bpmn.model import NODES, Model, id_of, label_of, name_of
from wfqos.formats.xml import Element
from wfqos.workflow.activities import Activity, Delay, Handler, Scope, Throw, Trigger
from wfqos.workflow.checks import check_size
from wfqos.workflow.diagram import Diagram

# What a terminate event throws to end its sub-process, and to end one of several pools.
TERMINATE, END_POOL = "terminate", "terminate pool"


def has_nodes(model: Model, container: Element) -> bool:
    return any(model.word(child) in NODES for child in container)


def called_process(model: Model, call: Element) -> Element | None:
    """The process that a call activity runs, if this file draws it."""
    # Camunda 8 names it in an extension.
    extensions = call.iterfind("{*}extensionElements/{*}calledElement")
    references = [call.get("calledElement"), *(part.get("processId") for part in extensions)]
    for called in map(model.referred, references):
        if called is not None and model.word(called) == "process" and has_nodes(model, called):
            return called
    return None


def choose_pools(model: Model, wanted: str | None) -> dict[Element, str]:
    """The processes that run, with their names: the one wanted, or all that no other calls."""
    drawn = [p for p in model.children(model.root, "process") if has_nodes(model, p)]
    if not drawn:
        cure = "Draw the steps of at least one pool; a choreography or a black box is not enough."
        raise model.error("the file has no process with any steps", model.root, cure)
    aliases = {process: [name_of(process), id_of(process)] for process in drawn}
    for pool in model.root.iter("{*}participant"):
        if (process := model.referred(pool.get("processRef"))) in aliases:
            aliases[process] = [name_of(pool), *aliases[process], id_of(pool)]
    names = {process: next(filter(None, aliases[process]), "process") for process in drawn}
    if wanted is None:
        called = {called_process(model, call) for p in drawn for call in p.iter("{*}callActivity")}
        return {p: names[p] for p in [p for p in drawn if p not in called] or drawn}
    matches = [process for process in drawn if " ".join(wanted.split()) in aliases[process]]
    if len(matches) > 1:
        cure = f"Choose from {quoted(map(id_of, matches))}."
        raise InputError(f"more than one process is named '{wanted}'", Place(model.file), cure)
    if not matches:
        cause = f"the file draws no pool or process named '{wanted}'"
        raise InputError(cause, Place(model.file), suggest(wanted, names.values()))
    return {matches[0]: label_of(matches[0])}


def kept_apart(model: Model, pool: Activity) -> Activity:
    """What ends one of several pools must not cancel the others."""
    check_size(pool)
    faults = {part.fault or "" for part in pool.walk() if isinstance(part, Throw)} - {TERMINATE}
    if faults - {END_POOL} and any(map(_may_take_failures, pool.walk())):
        # A handler here would clear the failure that such an error may carry.
        text = "an error that no event catches ends all pools, in a pool that handles failures"
        model.unread.assume(text, pool.place)
        faults &= {END_POOL}
    if not faults:
        return pool
    end = Handler(Trigger.FAULT, Delay(), tuple(sorted(faults)), 0.0, f"{pool.name}.end")
    return Scope(pool, (end,), name=pool.name, place=pool.place)


def _may_take_failures(part: Activity) -> bool:
    catchers = (
        part.handlers
        if isinstance(part, Scope)
        else part.boundaries
        if isinstance(part, Diagram)
        else ()
    )
    return any(one.takes_failures is None or one.takes_timeouts for one in catchers)
