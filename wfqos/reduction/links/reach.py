"""How far the links of each activity in a flow reach, by positions in document order."""

from __future__ import annotations

from typing import NamedTuple

from wfqos.workflow.activities import Activity, Flow


class _Span(NamedTuple):
    first: int
    last: int


class Reach:
    """`source` and `target` have the two ends of each link, by its name."""

    def __init__(self, flow: Flow) -> None:
        inside = list(flow.walk())
        self.source = {name: part for part in inside[1:] for name in part.sources}
        self.target = {name: part for part in inside[1:] for name in part.targets}
        at = {activity: index for index, activity in enumerate(inside)}
        declared = {link.name: at[f] for f in inside if isinstance(f, Flow) for link in f.links}
        self._extent: dict[Activity, _Span] = {}
        # The first flow that declares a link with an end below the activity.
        self._outermost: dict[Activity, int] = {}
        # The span of the sources that it, or anything below it, waits for.
        self._awaited: dict[Activity, _Span] = {}
        for part in reversed(inside):
            own, children = at[part], part.children
            self._extent[part] = _Span(own, self._extent[children[-1]].last if children else own)
            flows = [declared[name] for c in children for name in (*c.sources, *c.targets)]
            self._outermost[part] = min([own, *flows, *(self._outermost[c] for c in children)])
            awaited = [at[self.source[name]] for name in part.targets if name in self.source]
            awaited += [own, *(end for child in children for end in self._awaited[child])]
            self._awaited[part] = _Span(min(awaited), max(awaited))

    def is_entered(self, activity: Activity) -> bool:
        """Whether a link that is declared outside it has an end below it."""
        return self._outermost[activity] < self._extent[activity].first

    def contains(self, whole: Activity, part: Activity) -> bool:
        return _covers(self._extent[whole], self._extent[part])

    def waits_beyond(self, activity: Activity, whole: Activity) -> bool:
        """Whether a link from outside `whole` ends at the activity or below it."""
        return not _covers(self._extent[whole], self._awaited[activity])


def _covers(outer: _Span, inner: _Span) -> bool:
    return outer.first <= inner.first and inner.last <= outer.last
