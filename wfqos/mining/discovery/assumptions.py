"""Says what a workflow that was found in traces takes for granted."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from wfqos.errors import quoted
from wfqos.figures import counted, duration, percent
from wfqos.mining.discovery.fit import ENOUGH_RUNS, Correlation, FittedFigure
from wfqos.mining.discovery.miner import MAX_NESTING, Detail, Miner
from wfqos.mining.discovery.samples import tasks_with_cost
from wfqos.mining.discovery.tasks import MeasuredTask, survived_failures
from wfqos.mining.traces import Run

# With fewer calls, a service's 95th percentile is in effect its slowest call.
_FEW_CALLS = 20


def dependence_note(fit: Mapping[str, FittedFigure], correlation: Correlation | None) -> str | None:
    if correlation:
        one, other = correlation.tasks
        pair = f"calls of '{one}'" if one == other else f"'{one}' and '{other}'"
        evidence = f"the times of {pair} have a rank correlation of {correlation.value:.2f}"
        cause = f"the model takes calls as independent, but in the traces they are not ({evidence})"
    elif any(figure.differs for figure in fit.values()):
        cause = "the model takes calls and choices as independent, which the traces belie"
    else:
        return None
    shown = [name for name in fit if name in ("p95", "p99") or fit[name].differs]
    errors = ", ".join(f"{name} {_error(fit[name])}" for name in shown)
    p95 = f"{duration(fit['p95'].model)} against a measured {duration(fit['p95'].measured)}"
    return f"{cause}. On those traces it puts {errors} (p95: {p95})"


def guesses(
    runs: Sequence[Run], tasks: Sequence[MeasuredTask], miner: Miner, minor: set[str]
) -> Iterator[str]:
    yield (
        f"the workflow was found in {counted(len(runs), 'trace')}: calls that overlap are taken as "
        "parallel, a call that follows another as waiting for it, and shares and counts as "
        "holding for any service; time outside the calls that hardly varies counts at its mean"
    )
    if len(runs) < ENOUGH_RUNS:
        yield "so few traces show neither rare branches nor the tail"
    elif few := [
        f"{task.name}: {service}"
        for task in tasks
        if len(task.candidates) > 1
        for service, calls in task.candidates.items()
        if calls < _FEW_CALLS
    ]:
        yield f"fewer than {_FEW_CALLS} calls were measured of {quoted(few, 3)}"
    if any(len(task.candidates) > 1 for task in tasks):
        yield "the candidates for a task are taken to have met the same requests and the same load"
    if miner.misfits:
        yield f"in {counted(len(miner.misfits), 'trace')}, calls overlap that are taken in order"
    if miner.drops_waits:
        yield (
            "some parallel calls seem to wait for each other in no regular way; that counts as "
            "time outside the calls, which no choice of services changes"
        )
    if miner.is_cut_off:
        yield f"calls more than {MAX_NESTING} levels deep count as their caller's time, at no cost"
    if miner.detail is Detail.LITERAL:
        yield "the traces are too few to show loops, so each is copied call by call"
    if minor:
        yield f"short local spans count as time outside the calls: {quoted(sorted(minor), 3)}"
    if nested := [task.name for task in tasks if task.is_own_time and len(task.candidates) > 1]:
        yield f"each candidate for {quoted(nested, 3)} is taken to make the same calls"
    if background := sum(len(run.background) for run in runs):
        yield (
            f"{counted(background, 'call')} went on after the answer, and cannot delay it or make "
            "it fail; `--until last` waits for such calls"
        )
    calls = [call for task in tasks for call in task.calls]
    if cold := sum(call.cold_start for call in calls):
        yield f"{counted(cold, 'call')} had a cold start, taken to stay as common"
    if not (costed := tasks_with_cost(tasks)) and any(call.cost is not None for call in calls):
        yield "the costs in the traces are not used, as some models or candidates have none"
    elif costed and any(task not in costed and not task.is_own_time for task in tasks):
        yield "tasks for which the traces give no cost are counted as free"
    yield from _failure_guesses(runs, miner, tasks)


def _failure_guesses(
    runs: Sequence[Run], miner: Miner, tasks: Sequence[MeasuredTask]
) -> Iterator[str]:
    if miner.handled:
        yield (
            "retries of an operation that makes calls of its own are a loop, whose count does not "
            "follow the service's failures; only a failure of the last attempt counts"
        )
    if harmless := survived_failures(runs, miner.retried):
        yield f"failed calls in runs that succeeded do not count as failed: {len(harmless):,}"
    overcome = miner.handled | miner.retried
    failing = {
        call.run
        for task in tasks
        for call, failed in zip(task.calls, task.failed, strict=False)
        if failed and call not in overcome
    }
    if survived := sum(not runs[run].entry.failed for run in failing):
        success = percent(sum(not run.entry.failed for run in runs) / len(runs))
        yield (
            f"{counted(survived, 'run')} succeeded in spite of a failed call; the model counts "
            f"such a run as failed, so its availability is below the measured {success}"
        )
    if any(run.entry.failed for run in runs):
        yield "runs that failed count in the times, and in the shares of the branches"


def _error(figure: FittedFigure) -> str:
    return f"{abs(figure.error):.1%} too {'low' if figure.error < 0 else 'high'}"
