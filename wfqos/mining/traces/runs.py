"""Makes a run of each trace, and keeps those of one entry point."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from enum import StrEnum

from wfqos.errors import InputError, Place, suggest
from wfqos.figures import counted
from wfqos.formats.traces import Progress, Span, SpanKind, Traces, collector_paused
from wfqos.limits import deep_stack
from wfqos.mining.traces.calls import Call, Run
from wfqos.mining.traces.clocks import interval
from wfqos.mining.traces.linking import Flaw, Flaws, link
from wfqos.mining.traces.names import clean_operations, name_calls, operation_of, task_names
from wfqos.mining.traces.nesting import Nesting, adopt
from wfqos.mining.traces.tokens import drop_echoes

_NO_ROOT = "traces without a root"
_MESSAGING = (SpanKind.PRODUCER, SpanKind.CONSUMER)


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
    progress: Progress | None = None,
) -> TracedRuns:
    """The runs that start at `entry`, by default the commonest entry point.

    Without `until`, a run is over when its entry point answers; but one that starts with a message,
    or is traced by X-Ray, lasts until its last span ends. Runs with a missing span are left out,
    unless most are like that. Raises `InputError` if there is no such entry, or no timed span.
    """
    flaws: Flaws = Counter()
    runs: list[Run] = []
    if until is None and set(traces.formats) == {"X-Ray"}:
        until = Until.LAST
    with collector_paused(), deep_stack():
        for number, (trace, spans) in enumerate(traces.spans.items()):
            runs += _runs(trace, spans, until, flaws)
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


def _runs(trace: str, spans: list[Span], until: Until | None, flaws: Flaws) -> list[Run]:
    linked = link(spans, flaws)
    nesting = Nesting(linked, flaws)
    roots = nesting.timed(linked.roots)
    lost = nesting.timed(linked.orphans)
    if nesting.untimed and len(roots) > len(linked.roots):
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
    unreachable = linked.count - nesting.seen
    if nesting.untimed or unreachable:
        flaws.update({Flaw.UNTIMED: nesting.untimed, Flaw.UNREACHABLE: unreachable})
    for run in runs:
        run.complete = not (lost or nesting.untimed or unreachable)
        if nesting.model_calls > 1:
            drop_echoes(run.entry, flaws)
        if any(span.failed for span in spans) if len(runs) == 1 else True:
            _number_attempts(run)
    return runs


def _run(trace: str, root: Span, lost: list[Span], nesting: Nesting, until: Until | None) -> Run:
    shift = -interval(root)[0]
    late: list[Call] = []
    nesting.last_end = 0.0
    entry = nesting.call(root, shift, None, late)
    for span in lost:
        late.append(nesting.call(span, max(shift, -interval(span)[0]), root, late))
    if until is Until.LAST or (until is None and root.kind in _MESSAGING):
        entry.end = nesting.last_end
    background: list[Call] = []
    if late:
        adopt(entry, late, background)
    return Run(trace, entry, background, True)


def _number_attempts(run: Run) -> None:
    """A call that starts after the same operation has failed in its parent is another attempt."""
    for parent in run.walk():
        failed: dict[tuple[str, str], list[Call]] = {}
        for call in parent.children:
            earlier = failed.get(operation_of(call), [])
            slack = 0.01 * (call.end - call.start)
            if before := next((c for c in earlier[-100:] if c.end <= call.start + slack), None):
                earlier.remove(before)
                call.attempt = before.attempt + 1
            if call.failed:
                failed.setdefault(operation_of(call), []).append(call)
