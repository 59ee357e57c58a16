"""Collects what a reader meets but neither models nor knows to be harmless, as assumptions."""

from __future__ import annotations

from bisect import bisect_right
from collections import defaultdict
from dataclasses import dataclass

from wfqos.errors import Place
from wfqos.workflow.activities import Activity, Delay, Sequence, changed

# So many unknown things get a line each. The rest share one, which names so many more.
_OWN_LINES, _NAMED = 5, 12
_LONGEST_NAME = 100


@dataclass
class _Group:
    first: Place
    count: int = 0


class Unread:
    """What repeats is listed once, with its count, so a text should not name the single step."""

    def __init__(self) -> None:
        self._assumed: dict[str, _Group] = {}
        self._unknown: dict[str, _Group] = {}

    def assume(self, text: str, place: Place) -> None:
        """A simplification that the reader can put into words, such as "heartbeats never stop"."""
        _count(self._assumed, text, place)

    def skip(self, what: str, place: Place) -> None:
        """Something of unknown effect, such as "the field 'Priority' of a Task state"."""
        _count(self._unknown, what if len(what) <= _LONGEST_NAME else _clipped(what), place)

    def noted_in(self, root: Activity) -> Activity:
        """The activities, with each assumption as a note on the one nearest to its first place."""
        groups = self._assumed | self._worded_unknowns()
        if not groups:
            return root
        if not _can_hold_note(root):
            root = Sequence((root,), place=root.place)
        # Reversed, so that of those on one line the outermost comes last, and is found first.
        hosts = sorted(filter(_can_hold_note, reversed(list(root.walk()))), key=_line)
        notes: dict[Activity, list[str]] = defaultdict(list)
        for text, group in groups.items():
            host = hosts[max(bisect_right(hosts, group.first.line or 0, key=_line) - 1, 0)]
            notes[host].append(text + _whereabouts(group, host))

        def mark(activity: Activity) -> Activity:
            marked = activity.map_children(mark) if activity.children else activity
            if activity not in notes:
                return marked
            return changed(marked, note="; ".join(filter(None, [marked.note, *notes[activity]])))

        return mark(root)

    def _worded_unknowns(self) -> dict[str, _Group]:
        ordered = sorted(self._unknown.items(), key=lambda item: item[1].first.line or 0)
        own = len(ordered) if len(ordered) <= _OWN_LINES + 1 else _OWN_LINES
        worded = {
            f"{what} is not read, and is taken to move no figure": g for what, g in ordered[:own]
        }
        if rest := ordered[own:]:
            names = ", ".join(what for what, _ in rest[:_NAMED])
            more = f" and {len(rest) - _NAMED:,} more" if len(rest) > _NAMED else ""
            text = f"these too are not read, and are taken to move no figure: {names}{more}"
            worded[text] = _Group(rest[0][1].first, sum(group.count for _, group in rest))
        return worded


def _count(groups: dict[str, _Group], text: str, place: Place) -> None:
    group = groups.setdefault(text, _Group(place))
    group.count += 1
    if (place.line or 0) < (group.first.line or 0):
        group.first = place


def _clipped(text: str) -> str:
    return f"{text[: _LONGEST_NAME // 2]}...{text[-_LONGEST_NAME // 2 :]}"


def _can_hold_note(activity: Activity) -> bool:
    """The note of an unknown delay says why it is unknown, and goes once a profile sets it."""
    return not isinstance(activity, Delay) or activity.duration is not None


def _line(activity: Activity) -> int:
    return activity.place.line or 0


def _whereabouts(group: _Group, host: Activity) -> str:
    line = group.first.line
    if group.count > 1:
        return f" ({group.count:,} times" + (f", first on line {line})" if line else ")")
    return f" (line {line})" if line and line != host.place.line else ""
