"""Choose the services behind a workflow, and prove the choice best.

This module is the whole public API; every other module is private. Each name loads its module
on first use, which keeps the command line quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from wfqos.version import __version__ as __version__

if TYPE_CHECKING:
    from wfqos.analysis.explanation import explain as explain
    from wfqos.analysis.pareto import pareto_front as pareto_front
    from wfqos.analysis.replanning import replan as replan
    from wfqos.analysis.validation import validate as validate
    from wfqos.benchmark.comparison import compare as compare
    from wfqos.benchmark.generator import generate_problem as generate_problem
    from wfqos.benchmark.generator import generate_services as generate_services
    from wfqos.errors import InputError as InputError
    from wfqos.errors import InputWarning as InputWarning
    from wfqos.formats.catalogue import read_qws as read_qws
    from wfqos.formats.workflows import read_workflow as read_workflow
    from wfqos.formats.workflows import write_workflow as write_workflow
    from wfqos.mining.profiling import profile_log as profile_log
    from wfqos.problem.evaluation import Violation as Violation
    from wfqos.problem.evaluation import evaluate as evaluate
    from wfqos.problem.file import load_problem as load_problem
    from wfqos.problem.problem import Problem as Problem
    from wfqos.report.drawing import draw as draw
    from wfqos.report.page import write_report as write_report
    from wfqos.solvers.result import Progress as Progress
    from wfqos.solvers.result import Result as Result
    from wfqos.solvers.result import Status as Status
    from wfqos.solvers.search import Search as Search
    from wfqos.solvers.solve import solve as solve
    from wfqos.workflow.completion import Assumption as Assumption
    from wfqos.workflow.dsl import delay as delay
    from wfqos.workflow.dsl import exit as exit
    from wfqos.workflow.dsl import flow as flow
    from wfqos.workflow.dsl import loop as loop
    from wfqos.workflow.dsl import repeat_until as repeat_until
    from wfqos.workflow.dsl import retry as retry
    from wfqos.workflow.dsl import scope as scope
    from wfqos.workflow.dsl import sequence as sequence
    from wfqos.workflow.dsl import switch as switch
    from wfqos.workflow.dsl import throw as throw
    from wfqos.workflow.workflow import Workflow as Workflow

_EXPORTS = {
    "benchmark.comparison": "compare",
    "analysis.explanation": "explain",
    "analysis.pareto": "pareto_front",
    "mining.profiling": "profile_log",
    "analysis.replanning": "replan",
    "solvers.solve": "solve",
    "analysis.validation": "validate",
    "errors": "InputError InputWarning",
    "problem.evaluation": "Violation evaluate",
    "problem.file": "load_problem",
    "benchmark.generator": "generate_problem generate_services",
    "problem.problem": "Problem",
    "formats.catalogue": "read_qws",
    "formats.workflows": "read_workflow write_workflow",
    "report.drawing": "draw",
    "report.page": "write_report",
    "solvers.result": "Progress Result Status",
    "solvers.search": "Search",
    "workflow.completion": "Assumption",
    "workflow.dsl": "delay exit flow loop repeat_until retry scope sequence switch throw",
    "workflow.workflow": "Workflow",
}
_MODULE_OF = {name: module for module, names in _EXPORTS.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted(_MODULE_OF)

    def __getattr__(name: str) -> Any:
        if name not in _MODULE_OF:
            raise AttributeError(f"module 'wfqos' has no attribute '{name}'")
        return getattr(import_module(f"wfqos.{_MODULE_OF[name]}"), name)

    def __dir__() -> list[str]:
        return __all__
