"""Reads a workflow in whichever format its content shows, and saves one."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, Union

from wfqos.errors import InputError, Place
from wfqos.formats.text import FilePath, decode, read_bytes, write_new
from wfqos.limits import MAX_WORKFLOW_BYTES
from wfqos.workflow.activities import Activity
from wfqos.workflow.graph.edits import is_graph
from wfqos.workflow.workflow import Workflow, from_networkx

if TYPE_CHECKING:
    import networkx as nx

WorkflowLike: TypeAlias = Union[Workflow, "nx.DiGraph", FilePath]

_XML_SUFFIXES = (".bpel", ".bpmn", ".xml")
_FORMATS = "Give BPEL, BPMN 2.0, a Step Functions definition, or a workflow saved as JSON."


def read_workflow(
    path: FilePath, *, process: str | None = None, probabilities: FilePath | None = None
) -> Workflow:
    """The workflow in a BPEL, BPMN, Step Functions or saved JSON file.

    Args:
        path: The file. Its content shows its format.
        process: The name or id of one of several BPMN pools, or of a template's state machines.
        probabilities: For BPMN, a Prosimos JSON file with those of the gateways.

    Returns:
        The workflow, checked, with a guess for each figure that the file leaves out.

    Raises:
        InputError: If the file cannot be used. It names the line.

    Example:
        >>> wq.write_workflow(wq.sequence("quote", "pay"), "checkout.bpel")
        >>> wq.read_workflow("checkout.bpel").tasks
        ('quote', 'pay')
    """
    data, file = read_bytes(path, MAX_WORKFLOW_BYTES), os.fspath(path)
    if not data.strip():
        raise InputError("the file is empty", Place(file, 1), _FORMATS)
    workflow = Workflow(_activity(data, file, process, probabilities))
    _ = workflow.root  # Checks it now, not on first use.
    return workflow


def as_workflow(source: WorkflowLike) -> Workflow:
    """The workflow itself, that of a networkx graph, or that in a file."""
    if isinstance(source, Workflow):
        return source
    if is_graph(source):
        return from_networkx(source)
    if isinstance(source, str | os.PathLike):
        return read_workflow(source)
    cure = "Give a workflow, a networkx graph, or the path of a file."
    raise InputError(f"{source!r:.60} is not a workflow", cure=cure)


def write_workflow(workflow: WorkflowLike, path: FilePath, *, overwrite: bool = False) -> None:
    """Saves a workflow. What its source left unsaid stays so: no guess is written.

    Args:
        workflow: A workflow: built, as a networkx graph, or the path of its file.
        path: Ends in `.json`, which holds any workflow, or in `.bpel`, for annotated BPEL.
        overwrite: Whether a file that exists may be replaced.

    Raises:
        InputError: If the workflow cannot be used, the file exists or cannot be written, or the
            format cannot hold the workflow.

    Example:
        >>> wq.write_workflow(wq.loop("poll", iterations=3), "polling.json")
        >>> wq.read_workflow("polling.json").graph.nodes[0]["iterations"]
        3.0
    """
    workflow = as_workflow(workflow)
    _ = workflow.root  # What cannot be read back is not written.
    suffix = Path(path).suffix.lower()
    if suffix == ".json":
        from wfqos.formats.workflow_json import write_workflow_json

        data = write_workflow_json(workflow.given)
    elif suffix in (".bpel", ".xml"):
        from wfqos.formats.bpel import write_bpel

        data = write_bpel(workflow.given)
    else:
        cause = "the name does not say which format to write"
        raise InputError(cause, Place(os.fspath(path)), "End it in .json or .bpel.")
    write_new(path, data, overwrite=overwrite)


def is_xml(data: bytes, file: str) -> bool:
    start = data[:4000].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")[:1]
    return start == b"<" or (start != b"{" and file.lower().endswith(_XML_SUFFIXES))


def describes_problem(data: Any) -> bool:
    keys = data.keys() if isinstance(data, dict) else ()
    return ("workflow" in keys or "services" in keys) and "States" not in keys


def _activity(
    data: bytes, file: str, process: str | None, probabilities: FilePath | None
) -> Activity:
    if not is_xml(data, file):
        _refuse_options(file, None, probabilities)
        return _from_text(decode(data, file), file, process)
    from wfqos.formats.xml import local_name, namespace, parse_xml

    root = parse_xml(data, file)
    if local_name(root) == "definitions" and "bpmn" in f"{namespace(root)}".lower():
        from wfqos.formats.bpmn import read_bpmn

        return read_bpmn(root, file, process, Path(probabilities) if probabilities else None)
    from wfqos.formats.bpel import read_bpel

    _refuse_options(file, process, probabilities)
    return read_bpel(root, file)


def _from_text(text: str, file: str, process: str | None) -> Activity:
    from wfqos.formats.step_functions import parse_with_placeholders, read_step_functions
    from wfqos.formats.workflow_json import FORMAT, read_workflow_json

    document = parse_with_placeholders(text, file)
    data, place = document.data, Place(file, 1)
    if isinstance(data, dict) and (data.get("format") == FORMAT or "root" in data):
        _refuse_options(file, process, None)
        return read_workflow_json(document)
    if describes_problem(data):
        raise InputError("this is a problem file, not a workflow", place, _FORMATS)
    # A definition may lie deep inside a template, which its own reader knows how to search.
    if isinstance(data, dict) and any(w in text for w in ("States", "StartAt", "StateMachine")):
        return read_step_functions(document, process)
    raise InputError("this is not a workflow", place, _FORMATS)


def _refuse_options(file: str, process: str | None, probabilities: FilePath | None) -> None:
    if probabilities:
        raise InputError("'probabilities' applies to BPMN alone", Place(file), "Leave it out.")
    if process:
        cause = "'process' applies to templates of state machines and to BPMN alone"
        raise InputError(cause, Place(file), "Leave it out.")
