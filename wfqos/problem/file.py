"""The problem file, in YAML or JSON."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, ConfigDict, Field, SkipValidation

from wfqos.attributes import Kind
from wfqos.errors import InputError, Place
from wfqos.formats.catalogue.sources import SAMPLES, SERVICES, Layout, records_table
from wfqos.formats.documents import (
    Document,
    check_version,
    parse_document,
    validate,
    within,
)
from wfqos.formats.profile import with_profile
from wfqos.formats.text import FilePath, decode, read_bytes
from wfqos.formats.workflows import describes_problem, is_xml, read_workflow
from wfqos.limits import MAX_WORKFLOW_BYTES
from wfqos.modes import Mode
from wfqos.problem.origins import Folder, open_section
from wfqos.problem.problem import Problem
from wfqos.problem.sections import (
    LambdaSamples,
    Name,
    PowerTuningServices,
    QwsServices,
    Section,
    ServicesFile,
)
from wfqos.units import read_figure
from wfqos.workflow.profile import Profile
from wfqos.workflow.workflow import Workflow

VERSION = 1


def _weight(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"'{value}' is not a number")
    return read_figure(value, Kind.AVERAGE) if isinstance(value, str) else value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Rows = list[dict[str, Any]]
Weight = Annotated[
    float,
    Field(ge=0, allow_inf_nan=False),
    BeforeValidator(_weight, json_schema_input_type=float | str),
]
Texts = Annotated[list[str], BeforeValidator(_listed, json_schema_input_type=list[str] | str)]


class Declaration(Section):
    """An attribute of your own, or another meaning for a known one."""

    kind: Kind | None = Field(None, description="How it aggregates over the workflow.")
    better: Literal["lower", "higher"] | None = Field(
        None, description="The default fits the kind."
    )


class ProblemFile(Section):
    """A service selection problem. Paths are relative to this file."""

    model_config = ConfigDict(title="wfqos problem")

    schema_url: str = Field("", alias="$schema")
    version: Literal[1] = Field(1, description="The version of this format.")
    workflow: Name = Field(description="A BPEL, BPMN, Step Functions or saved JSON file.")
    process: Name | None = Field(None, description="The pool or state machine to read.")
    probabilities: Name | None = Field(None, description="A Prosimos JSON file, for BPMN.")
    services: SkipValidation[
        Name | ServicesFile | QwsServices | PowerTuningServices | Rows | None
    ] = Field(None, description="The catalogue: a CSV, TSV, xlsx, JSON or YAML file, or a list.")
    samples: SkipValidation[Name | ServicesFile | LambdaSamples | Rows | None] = Field(
        None, description="Measured calls, a row for each, in the same forms as the catalogue."
    )
    overhead: SkipValidation[float | str | None] = Field(
        None, description="What the engine adds to each call, such as '18.8 ms'."
    )
    attributes: dict[str, Declaration] = Field({}, description="Further columns that take part.")
    profile: SkipValidation[Name | Profile | None] = Field(
        None, description="Probabilities, loop counts and delays: inline, or a path."
    )
    mode: Mode = Field(Mode.AVERAGE, description="How branches and loops are counted.")
    weights: dict[str, Weight] | None = Field(None, description="Maximise a weighted utility.")
    minimize: Name | None = Field(None, description="The one attribute to minimise.")
    maximize: Name | None = Field(None, description="The one attribute to maximise.")
    objective: Name | None = Field(None, description="The name of a paper's fitness formula.")
    then: Texts = Field([], description="The attributes that settle ties, in turn.")
    constraints: Texts = Field([], description="Limits and rules, such as 'cost <= 10'.")


def is_problem_file(path: FilePath) -> bool:
    """Whether the file is meant as a problem, valid or not, and not as a workflow."""
    data, file = read_bytes(path, MAX_WORKFLOW_BYTES), os.fspath(path)
    if is_xml(data, file):
        return False
    from wfqos.formats.step_functions import parse_with_placeholders

    return describes_problem(parse_with_placeholders(decode(data, file), file).data)


def load_problem(path: FilePath, *, mode: str | None = None) -> Problem:
    """The problem in a YAML or JSON file.

    Args:
        path: The problem file. The paths in it start from its folder.
        mode: `average`, `expected`, `worst` or `hot-path`, in the place of the file's.

    Returns:
        The problem, with its workflow, services and samples read.

    Raises:
        InputError: With the file and the line of whatever does not fit.

    Example:
        >>> problem = wq.load_problem("samples/checkout/problem.yaml", mode="expected")
        >>> str(problem.mode), "cost" in problem.attributes
        ('expected', True)
    """
    document = _problem_document(path)
    check_version(document.data, VERSION, document.place)
    file = validate(ProblemFile, document.data, document.place)
    if file.services is None and file.samples is None:
        cure = "Add it, or give measured calls as `samples`."
        raise InputError("the key 'services' is missing", document.place(), cure)
    folder = Folder(Path(path).parent, document.place)
    workflow = _workflow(file, folder)

    def locate(*keys: str | int) -> Place:
        return Place(detail="mode") if mode and keys == ("mode",) else document.place(*keys)

    return Problem(
        workflow,
        _source(file.services, SERVICES, workflow, folder),
        samples=_source(file.samples, SAMPLES, workflow, folder),
        overhead=file.overhead,
        attributes={
            name: declaration.model_dump(mode="json", exclude_none=True)
            for name, declaration in file.attributes.items()
        },
        mode=mode or file.mode,
        weights=file.weights,
        minimize=file.minimize,
        maximize=file.maximize,
        objective=file.objective,
        then=file.then,
        constraints=file.constraints,
        _locate=locate,
    )


def _problem_document(path: FilePath) -> Document:
    data, file = read_bytes(path, MAX_WORKFLOW_BYTES), os.fspath(path)
    document = None if is_xml(data, file) else parse_document(data, file)
    if document and isinstance(document.data, dict):
        if not document.data.keys() & {"States", "Resources", "root"}:
            return document
    elif document:
        cure = "Give one with at least the keys `workflow` and `services`."
        raise InputError("this is not a problem file", Place(file), cure)
    cure = "Write one for it with `wfqos init`."
    raise InputError("this is a workflow, not a problem file", Place(file), cure)


def _workflow(file: ProblemFile, folder: Folder) -> Workflow:
    workflow = read_workflow(
        folder.find(file.workflow, "workflow"),
        process=file.process,
        probabilities=file.probabilities and folder.find(file.probabilities, "probabilities"),
    )
    profile: Any = file.profile
    if profile is None:
        return workflow
    if isinstance(profile, str):
        profile = folder.find(profile, "profile")
    return with_profile(workflow, profile, within(folder.locate, "profile"))


def _source(given: Any, layout: Layout, workflow: Workflow, folder: Folder) -> Any:
    folder = folder.within(layout.key)
    if given is None:
        return None
    if isinstance(given, str):
        return folder.find(given)
    if isinstance(given, dict):
        return open_section(given, layout, workflow, folder)
    return records_table(given, folder.locate, folder.locate().file, layout)
