"""Handlers that a reader takes to follow a service's failure, but whose tasks have no services."""

from __future__ import annotations

from wfqos.assumptions import Assumption
from wfqos.errors import quoted
from wfqos.formats.catalogue.catalogue import Catalogue
from wfqos.formats.profile import with_profile
from wfqos.modes import Mode
from wfqos.problem.matching import tasks_meant
from wfqos.reduction.reduction import Reduction
from wfqos.workflow.workflow import Workflow

# With more handlers, it is not worked out which of them can stay.
_MOST_TOLD_APART = 30


def without_unserved_handlers(
    workflow: Workflow, catalogue: Catalogue
) -> tuple[Workflow, tuple[Assumption, ...]]:
    """Takes back the guess that they follow a failure, rather than refuse the catalogue for it."""
    guesses = {own.key[1]: own for own in workflow.assumptions if own.key[:1] == ("failures",)}
    if not guesses:
        return workflow, ()
    unserved = set(workflow.tasks) - set(tasks_meant(workflow, catalogue.rows).values())

    def without(names: list[str]) -> Workflow:
        return with_profile(workflow, {"failures": dict.fromkeys(names, False)})

    def lacking(names: list[str]) -> list[str]:
        return [task for task in Reduction(without(names), Mode.AVERAGE).calls if task in unserved]

    idle = list(guesses)
    if not (unserved and (missing := lacking([]))) or lacking(idle):
        return workflow, ()
    for name in guesses if len(guesses) <= _MOST_TOLD_APART else ():
        if not lacking(others := [other for other in idle if other != name]):
            idle = others
    text = f"a call's failure does not lead to {quoted(idle)}"
    text += f", as there are no services for {quoted(missing)}"
    return without(idle), (Assumption(text, guesses[idle[0]].place),)
