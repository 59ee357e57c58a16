"""wfqos evaluate"""

import typer

from wfqos.cli.common import NOT_FEASIBLE, AsJson, BindingFile, ModeName, ProblemFile, print_json
from wfqos.errors import Place


def evaluate(
    file: ProblemFile, binding: BindingFile = None, mode: ModeName = None, as_json: AsJson = False
) -> None:
    """Say what one choice of services delivers, and which constraints it breaks."""
    from wfqos.figures import counted
    from wfqos.formats.binding import read_binding
    from wfqos.json_values import plain
    from wfqos.problem.evaluation import assess, service_numbers
    from wfqos.problem.file import load_problem
    from wfqos.report.answer import objective_line, print_binding
    from wfqos.report.text import print_line, print_list

    problem = load_problem(file, mode=mode)
    chosen = read_binding(binding) if binding else None
    place = Place(str(binding)) if binding else Place(detail="--binding")
    answer = assess(problem.model, service_numbers(problem, chosen, place))
    if as_json:
        print_json({"version": 1, **plain(answer), "assumptions": problem.assumptions})
    else:
        if broken := len(answer.violations):
            print_line(f"This choice breaks {counted(broken, 'constraint')}.", "bold red")
        else:
            print_line("This choice keeps every constraint.", "bold green")
        print_line(objective_line(problem, answer.objective))
        print_binding(problem, answer.binding, answer.qos)
        print_list("Assumptions", problem.assumptions)
    if answer.violations:
        raise typer.Exit(NOT_FEASIBLE)
