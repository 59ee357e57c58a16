"""Which processes of a file make up the workflow."""

from __future__ import annotations

from wfqos.errors import InputError, Place, quoted, suggest
from wfqos.formats.bpmn.model import NODES, Model, id_of, label_of, name_of
from wfqos.formats.xml import Element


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
