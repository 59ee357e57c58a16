"""Proves the optimum of longest paths and sums, on any graph. See docs/task-graphs.md."""

from __future__ import annotations

from collections.abc import Sequence

from wfqos.arrays import Indices
from wfqos.solvers.graphs.formulation import NotLinearError, formulate
from wfqos.solvers.graphs.shapes import has_tangled_paths
from wfqos.solvers.search import Search

__all__ = ["NotLinearError", "is_task_graph", "search_graph"]


def is_task_graph(search: Search) -> bool:
    """Whether this method can take the model, and suits it better than `exact` does."""
    model = search.model
    if model.objective.formula or model.has_statistics or model.acts_on_failures:
        return False
    if not has_tangled_paths(model):
        return False
    try:
        formulate(model, search.check_time)
    except NotLinearError:
        return False
    return True


def search_graph(search: Search, candidates: Sequence[Indices]) -> None:
    """Raises `NotLinearError`, before any search, for a model that the method cannot take."""
    program = formulate(search.model, search.check_time)
    with search.off_the_clock():
        from wfqos.solvers.graphs.proof import prove

    prove(search, program, candidates)
