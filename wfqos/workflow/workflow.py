"""A workflow, which is stored as a networkx graph."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from wfqos.assumptions import Assumption
from wfqos.errors import InputError, warn
from wfqos.limits import deep_stack
from wfqos.workflow.activities import Activity, Task
from wfqos.workflow.checks import check_figures, check_size
from wfqos.workflow.completion import complete
from wfqos.workflow.drawing.svg import svg_of
from wfqos.workflow.graph.building import build_graph
from wfqos.workflow.graph.edits import read_graph
from wfqos.workflow.graph.structure import Structure
from wfqos.workflow.graph.view import activities_of
from wfqos.workflow.links import check_links
from wfqos.workflow.naming import with_unique_names

if TYPE_CHECKING:
    import networkx as nx


class _Stored(NamedTuple):
    graph: nx.DiGraph
    assumptions: tuple[Assumption, ...]


class Workflow:
    """A process whose tasks need services. It never changes: an edit makes a new one.

    Get one from the DSL, `read_workflow` or `from_networkx`. It may be a part of a larger one, so
    it is checked when first used, not when built. From then on it is its graph, and the typed
    activities (`root`, `named`, `given`) are read-only views of that.

    Args:
        given: The activities, as a reader or the DSL builds them.

    Raises:
        InputError: On first use, if a figure cannot be true or the links cannot be followed.

    Example:
        >>> workflow = wq.sequence("quote", wq.switch("pay", "decline", name="accepted"))
        >>> workflow.tasks
        ('quote', 'pay', 'decline')
        >>> workflow.graph.edges[2, 3]["probability"], workflow.assumptions[0].key
        (0.5, ('branches', 'accepted'))
    """

    def __init__(self, given: Activity) -> None:
        self._form: Activity | _Stored = given

    @cached_property
    def graph(self) -> nx.DiGraph:
        """The workflow as a frozen networkx graph, whose node 0 is the whole process."""
        import networkx as nx

        # Freezing still lets keys be set, and that must not change the workflow.
        return nx.freeze(self._stored().graph.copy())

    @property
    def assumptions(self) -> tuple[Assumption, ...]:
        """Every guess that the workflow's figures rest on."""
        return self._stored().assumptions

    @cached_property
    def root(self) -> Activity:
        """The graph as typed activities, with a guess in the place of each missing figure."""
        return activities_of(Structure(self._stored().graph))

    @cached_property
    def node_numbers(self) -> dict[Activity, int]:
        """The node in the graph of each activity of `root`."""
        return dict(zip(self.root.walk(), self._stored().graph, strict=True))

    @property
    def given(self) -> Activity:
        """The activities as their source has them, which is what gets saved."""
        if isinstance(self._form, Activity):
            return self._form
        return activities_of(Structure(self._form.graph), as_given=True)

    @cached_property
    def named(self) -> Activity:
        """The given activities, with a unique name on all that a profile can refer to."""
        given = self.given
        self._stored()
        with deep_stack():
            return with_unique_names(given)[0]

    @cached_property
    def sites(self) -> dict[str, list[Task]]:
        """For each task, the places that call it."""
        sites: dict[str, list[Task]] = {}
        for activity in self.root.walk():
            if isinstance(activity, Task):
                sites.setdefault(activity.task, []).append(activity)
        return sites

    @property
    def tasks(self) -> tuple[str, ...]:
        """The names of the tasks, in document order."""
        return tuple(self.sites)

    def _stored(self) -> _Stored:
        if isinstance(self._form, Activity):
            self._form = _store(self._form)
        return self._form

    def __getstate__(self) -> list[Activity]:
        # A part has no graph yet. With the innermost first, pickle never has to recurse far.
        return list(self.given.walk())[::-1]

    def __setstate__(self, activities: list[Activity]) -> None:
        self._form = activities[-1]

    def __repr__(self) -> str:
        return f"<Workflow: a {self.root.kind} of {len(self.tasks)} tasks>"

    def _repr_svg_(self) -> str | None:
        """None, which makes a notebook show the plain text, if it is too large or only a part."""
        try:
            return svg_of(self.root, {}, ())
        except InputError:
            return None


def from_networkx(graph: nx.DiGraph) -> Workflow:
    """The workflow that a networkx graph describes.

    Args:
        graph: An edited copy of `workflow.graph`, or a graph built with the same keys. A guess that
            was not edited stays an assumption. If no node has a `kind`, the nodes are tasks, and an
            edge makes its target wait for its source.

    Returns:
        A workflow of its own, with its nodes numbered afresh. The graph is not changed.

    Raises:
        InputError: For a cycle, an unknown kind, a missing or misspelt key, or a value that cannot
            be true. It names the node.

    Example:
        >>> graph = wq.loop("poll").graph.copy()
        >>> graph.nodes[0]["iterations"] = 3
        >>> wq.from_networkx(graph).assumptions
        ()
        >>> import networkx as nx
        >>> wq.from_networkx(nx.DiGraph([("fetch", "train"), ("fetch", "plot")])).tasks
        ('fetch', 'train', 'plot')
    """
    workflow = Workflow(read_graph(graph))
    try:
        _ = workflow.root
    except InputError:
        # The line of a file does not show which edit is at fault, so look again for the node.
        try:
            _store(read_graph(graph, name_nodes=True))
        except InputError as located:
            error = located
        raise error from None
    return workflow


@deep_stack()
def _store(given: Activity) -> _Stored:
    check_size(given)
    named, unused = with_unique_names(given)
    for link in unused:
        warn(f"the link '{link.name}' is declared but never used", link.place, "It is ignored.")
    for activity in named.walk():
        check_figures(activity)
    check_links(named)
    completed, assumptions = complete(named)
    return _Stored(build_graph(given, completed), assumptions)
