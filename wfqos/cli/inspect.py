"""wfqos inspect"""

from pathlib import Path
from typing import Annotated

import typer

from wfqos.cli.common import (
    AsJson,
    Constraints,
    Maximize,
    Minimize,
    ModeName,
    print_json,
    read_problem,
    say,
)
from wfqos.errors import InputError, Place

_WITHOUT_A_CATALOGUE = ("response_time", "cost", "availability")


def inspect(
    file: Annotated[
        Path, typer.Argument(metavar="WORKFLOW_OR_PROBLEM", help="A workflow or a problem file.")
    ],
    profile: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Probabilities and loop counts to apply.")
    ] = None,
    mode: ModeName = None,
    process: Annotated[
        str | None, typer.Option(metavar="NAME", help="The BPMN pool or the state machine to read.")
    ] = None,
    probabilities: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Prosimos JSON, for a BPMN file.")
    ] = None,
    svg: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw the workflow.")] = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the drawing's file.")] = False,
    constraints: Constraints = None,
    minimize: Minimize = None,
    maximize: Maximize = None,
    as_json: AsJson = False,
) -> None:
    """Show a workflow's structure, calls per task, formulas and assumptions."""
    import wfqos as wq
    from wfqos.attributes import KNOWN_ATTRIBUTES
    from wfqos.figures import counted
    from wfqos.formats.profile import with_profile
    from wfqos.formats.text import write_new
    from wfqos.problem.file import is_problem_file
    from wfqos.problem.problem import read_mode
    from wfqos.reduction.reduction import Reduction
    from wfqos.report.files import check_output
    from wfqos.report.outline import print_outline, task_calls
    from wfqos.report.text import print_line, print_list
    from wfqos.workflow.branches import decisions

    check_output(svg, force)
    if is_problem_file(file):
        if process or probabilities:
            cause = "--process and --probabilities apply to a workflow file, not to a problem"
            raise InputError(cause, Place(str(file)), "Give them as keys of the problem file.")
        problem = read_problem(file, mode, constraints, minimize, maximize)
        problem = problem.replace(profile=profile) if profile else problem
        workflow, reduction = problem.workflow, problem.reduction(problem.mode)
        formulas = {name: problem.formula(name) for name in problem.attributes}
        assumptions = problem.assumptions
    elif constraints or minimize or maximize:
        cause = "--constraint, --minimize and --maximize apply to a problem, not to a workflow file"
        raise InputError(cause, Place(str(file)), "Give a problem file, which `init` writes.")
    else:
        workflow = wq.read_workflow(file, process=process, probabilities=probabilities)
        workflow = with_profile(workflow, profile) if profile else workflow
        reduction = Reduction(workflow, read_mode(mode or "average", Place(detail="--mode")))
        formulas = {
            name: str(reduction.expression(KNOWN_ATTRIBUTES[name])) for name in _WITHOUT_A_CATALOGUE
        }
        assumptions = (*workflow.assumptions, *reduction.assumptions)
    tasks, decided = task_calls(workflow, reduction.calls), list(decisions(workflow.root))
    if svg:
        write_new(svg, wq.draw(workflow), overwrite=force)
        say(f"Wrote {svg}.")
    if as_json:
        found = {"tasks": tasks, "formulas": formulas, "assumptions": assumptions}
        print_json({"version": 1, "mode": reduction.mode, **found, "decisions": decided})
        return
    guesses = counted(len(assumptions), "assumption")
    print_line(f"{file}: {counted(len(tasks), 'task')}, {guesses}, mode {reduction.mode}", "bold")
    print_outline(workflow, tasks, decided, formulas)
    print_list("Assumptions", assumptions)
