"""How a replay settles the links of flows: join conditions, draws and dead paths."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any

from wfqos.mining.profiling.choices import link_drawn
from wfqos.mining.profiling.states import Move, Node, Phase, Settled
from wfqos.workflow.activities import Activity, Flow, Join
from wfqos.workflow.links import declared_links


class LinkRules:
    def __init__(self, root: Activity) -> None:
        self._declared = declared_links(root)
        self._leaving: dict[Activity, set[str]] = {}
        for part in reversed(list(root.walk())):
            inside = (self._leaving[child] for child in part.children)
            self._leaving[part] = set(part.sources).union(*inside) - _own_links(part)

    @staticmethod
    def may_start(activity: Activity, links: Settled) -> bool | None:
        """Whether its join condition holds; None while a link into it is not settled."""
        if not activity.targets:
            return True
        truths = dict(links)
        if any(name not in truths for name in activity.targets):
            return None
        return (activity.join or Join("any", activity.targets)).holds(truths.__getitem__)

    def dead(self, activities: Iterable[Activity], links: Settled) -> Settled:
        """With the links false that leave activities which did not run, or not to their end."""
        leaving = [name for activity in activities for name in self._leaving[activity]]
        return links.union((name, False) for name in leaving if (name, True) not in links)

    def settle(self, node: Node[Any], links: Settled) -> Iterator[Move]:
        """Each way to draw the links that leave an activity which is over."""
        activity, done = node.activity, node._replace(phase=Phase.DONE)
        if own := _own_links(activity):
            links = frozenset(pair for pair in links if pair[0] not in own)
        if node.fault:
            yield Move(done, self.dead([activity], links))
            return
        groups: dict[str, list[str]] = {}
        for link in (self._declared[name] for name in activity.sources):
            if link.conditional:
                groups.setdefault(link.choice or link.name, []).append(link.name)
        drawn = [name for names in groups.values() for name in names]
        # One link of a group is true. A link on its own may be false too.
        options = [names if names[1:] else [*names, None] for names in groups.values()]
        for true in product(*options):
            truths = {(name, name in true or name not in drawn) for name in activity.sources}
            choices = tuple(link_drawn(name, name in true) for name in drawn)
            yield Move(done, links | truths, choices)


def _own_links(activity: Activity) -> set[str]:
    return {link.name for link in activity.links} if isinstance(activity, Flow) else set()
