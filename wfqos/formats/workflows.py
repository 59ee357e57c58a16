"""Reads a workflow in whichever format its content shows, and saves one."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from wfqos.errors import InputError, Place
from wfqos.formats.documents import parse_document
from wfqos.formats.step_functions import read_step_functions, with_placeholders_quoted
from wfqos.formats.text import FilePath, decode, read_bytes, write_new
from wfqos.formats.workflow_json import FORMAT, read_workflow_json, write_workflow_json
from wfqos.limits import MAX_WORKFLOW_BYTES
from wfqos.workflow.activities import Activity
from wfqos.workflow.workflow import Workflow

_XML_SUFFIXES = (".bpel", ".bpmn", ".xml")
_FORMATS = "Give BPEL, BPMN 2.0, a Step Functions definition, or a workflow saved as JSON."


def read_workflow(
    path: FilePath, *, process: str | None = None, probabilities: FilePath | None = None
) -> Workflow:
    """The workflow in a BPEL, BPMN, Step Functions or saved JSON file.

    For BPMN, `process` chooses one of several pools, and `probabilities` is a Prosimos JSON file
    with those of the gateways. Raises `InputError` if the file cannot be used.
    """
    data, file = read_bytes(path, MAX_WORKFLOW_BYTES), os.fspath(path)
    if not data.strip():
        raise InputError("the file is empty", Place(file, 1), _FORMATS)
    workflow = Workflow(_activity(data, file, process, probabilities))
    _ = workflow.root  # Checks it now, not on first use.
    return workflow


def write_workflow(workflow: Workflow, path: FilePath, *, overwrite: bool = False) -> None:
    """Saves a workflow as JSON or as annotated BPEL, by the suffix of `path`."""
    _ = workflow.root  # What cannot be read back is not written.
    suffix = Path(path).suffix.lower()
    if suffix == ".json":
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
        _refuse_bpmn_options(file, process, probabilities)
        return _from_text(decode(data, file), file)
    from wfqos.formats.xml import local_name, namespace, parse_xml

    root = parse_xml(data, file)
    if local_name(root) == "definitions" and "bpmn" in f"{namespace(root)}".lower():
        from wfqos.formats.bpmn import read_bpmn

        return read_bpmn(root, file, process, Path(probabilities) if probabilities else None)
    from wfqos.formats.bpel import read_bpel

    _refuse_bpmn_options(file, process, probabilities)
    return read_bpel(root, file)


def _from_text(text: str, file: str) -> Activity:
    document = parse_document(with_placeholders_quoted(text), file)
    data, place = document.data, Place(file, 1)
    if isinstance(data, dict) and (data.get("format") == FORMAT or "root" in data):
        return read_workflow_json(document)
    if describes_problem(data):
        raise InputError("this is a problem file, not a workflow", place, _FORMATS)
    # A definition may lie deep inside a template, which its own reader knows how to search.
    if isinstance(data, dict) and any(w in text for w in ("States", "StartAt", "StateMachine")):
        return read_step_functions(document)
    raise InputError("this is not a workflow", place, _FORMATS)


def _refuse_bpmn_options(file: str, process: str | None, probabilities: FilePath | None) -> None:
    if process or probabilities:
        option = "process" if process else "probabilities"
        raise InputError(f"'{option}' applies to BPMN alone", Place(file), "Leave it out.")
