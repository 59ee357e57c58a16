"""Makes a run of each trace, and keeps those of one entry point."""

from __future__ import annotations

import random
from collections import Counter
from dataclasses import dataclass
from enum import StrEnum

from wfqos.errors import InputError, Place, suggest
from wfqos.figures import counted
from wfqos.formats.traces import Progress, Span, SpanKind, Traces, collector_paused
from wfqos.limits import deep_stack
from wfqos.mining.traces.calls import Call, Run
from wfqos.mining.traces.clocks import interval
from wfqos.mining.traces.linking import Flaw, Flaws, is_timed, link
from wfqos.mining.traces.names import clean_operations, name_calls, operation_of, task_names
from wfqos.mining.traces.nesting import MESSAGING, Nesting, adopt
from wfqos.mining.traces.tokens import drop_echoes

_NO_ROOT = "traces without a root"
_NO_ANSWER = (*MESSAGING, SpanKind.CLIENT)


class Until(StrEnum):
    """When a run is over: when its entry point answers, or when its last span ends."""

    ANSWER = "answer"
    LAST = "last"


@dataclass(frozen=True)
class TracedRuns:
    """The runs of one `entry`, or of all if that is None. `entries` counts the runs of each.

    `notes` say what was left out or repaired.
    """

    runs: list[Run]
    entry: str | None
    entries: dict[str, int]
    notes: list[str]


def runs_of(
    traces: Traces,
    entry: str | None = None,
    *,
    all_entries: bool = False,
    until: Until | None = None,
    most_spans: int | None = None,
    progress: Progress | None = None,
) -> TracedRuns:
    """The runs that start at `entry`, by default the commonest entry point.

    Without `until`, a run is over when its entry point answers; but one that starts with a message,
    or is traced by X-Ray, lasts until its last span ends. Runs with a missing span are left out,
    unless most are like that. Raises `InputError` if there is no such entry, or no timed span.

    Of more than `most_spans` spans, the runs come in a random order, and once an entry point has
    had that many its further runs may be sketches.
    """
    flaws: Flaws = Counter()
    runs: list[Run] = []
    if until is None and set(traces.formats) == {"X-Ray"}:
        until = Until.LAST
    with collector_paused(), deep_stack():
        order, spent = list(traces.spans.items()), Counter[tuple[str, str]]()
        if most_spans and traces.span_count > most_spans:
            random.Random(0).shuffle(order)
        for number, (trace, spans) in enumerate(order):
            root = _plain_root(spans) if most_spans and until is not Until.LAST else None
            if root and most_spans and spent[root.service, root.name] >= most_spans:
                start, end = interval(root)
                call = Call(root.name, root.service, 0.0, (end - start) / 1e6, root.failed)
                runs.append(Run(trace, call, [], complete=True, sketch=True))
            else:
                runs += _runs(trace, spans, until, flaws)
                spent.update({(root.service, root.name): len(spans)} if root else {})
            if progress and number % 1000 == 0:
                progress(number / len(traces.spans))
        if not runs:
            cure = "Export traces that have ended."
            raise InputError("no span has both a start and an end", Place(detail="traces"), cure)
        clean_operations(runs)
        names = task_names(operation_of(run.entry) for run in runs)
        entries = dict(Counter(names[operation_of(run.entry)] for run in runs).most_common())
        chosen = None if all_entries else _chosen(entry, entries)
        runs = [run for run in runs if chosen in (None, names[operation_of(run.entry)])]
        notes = [*traces.omissions]
        notes += [f"{counted(flaws[flaw], 'span')} {flaw}" for flaw in Flaw if flaws[flaw]]
        if broken := sum(not run.complete for run in runs):
            is_rare = 2 * broken <= len(runs)
            fate = (
                "left out" if is_rare else "used as far as they go, with lost spans below the root"
            )
            notes.append(
                f"traces with a missing or unended span are {fate}: {broken:,} of {len(runs):,}"
            )
            runs = [run for run in runs if run.complete or not is_rare]
        name_calls(runs)
        for call in (call for run in runs for call in run.walk() if call.children):
            _number_attempts(call.children)
    return TracedRuns(runs, chosen, entries, notes)


def _chosen(wanted: str | None, entries: dict[str, int]) -> str:
    if wanted is None:
        return next((name for name in entries if name != _NO_ROOT), _NO_ROOT)
    matches = [name for name in entries if wanted.casefold() in name.casefold()]
    if wanted in entries or len(matches) == 1:
        return wanted if wanted in entries else matches[0]
    cause = f"{'several entry points are' if matches else 'no entry point is'} named '{wanted}'"
    raise InputError(
        cause, Place(detail="entry"), suggest("" if matches else wanted, matches or entries)
    )


def _plain_root(spans: list[Span]) -> Span | None:
    """The root of a whole trace, if it alone tells the run's entry point and its time."""
    ids = {span.id for span in spans}
    tops = [s for s in spans if s.parent not in ids or s.start is None or s.end is None]
    is_plain = len(tops) == 1 and is_timed(tops[0]) and tops[0].kind not in _NO_ANSWER
    return tops[0] if is_plain else None


def _runs(trace: str, spans: list[Span], until: Until | None, flaws: Flaws) -> list[Run]:
    linked = link(spans, flaws)
    nesting = Nesting(linked, flaws)
    roots = nesting.timed(linked.roots)
    lost = nesting.timed(linked.orphans)
    if len(roots) > len(linked.roots):
        roots, lost = [], roots + lost
    # A lone span whose parent is elsewhere is where the export starts: a caller sent its context.
    if not roots and len(lost) == 1:
        roots, lost = lost, []
    flaws[Flaw.ORPHAN] += len(linked.orphans)
    runs = [_run(trace, root, lost if root is roots[0] else [], nesting, until) for root in roots]
    if lost and not roots:
        start, end = (
            min(interval(span)[0] for span in lost),
            max(interval(span)[1] for span in lost),
        )
        runs = [_run(trace, Span("", "", _NO_ROOT, start, end), lost, nesting, until)]
        nesting.seen -= 1
    flaws[Flaw.UNREACHABLE] += (unreachable := linked.count - nesting.seen)
    for run in runs:
        run.complete = not (lost or nesting.has_hole or unreachable)
        if nesting.model_calls > 1:
            drop_echoes(run.entry, flaws)
    return runs


def _run(trace: str, root: Span, lost: list[Span], nesting: Nesting, until: Until | None) -> Run:
    shift = -interval(root)[0]
    late: list[Call] = []
    nesting.last_end = 0.0
    entry = nesting.call(root, shift, None, late)
    for span in lost:
        late.append(nesting.call(span, max(shift, -interval(span)[0]), root, late))
    if until is Until.LAST or (until is None and root.kind in MESSAGING):
        entry.end = nesting.last_end
    background: list[Call] = []
    if late:
        adopt(entry, late, background)
    return Run(trace, entry, background, True)


def _number_attempts(calls: list[Call]) -> None:
    """A call that starts after the same task has failed in its parent is another attempt."""
    failed: dict[str, list[Call]] = {}
    for call in calls:
        if earlier := failed.get(call.task):
            latest = call.start + 0.01 * (call.end - call.start)
            if before := next((c for c in earlier[-100:] if c.end <= latest), None):
                earlier.remove(before)
                call.attempt = before.attempt + 1
        if call.failed:
            failed.setdefault(call.task, []).append(call)
