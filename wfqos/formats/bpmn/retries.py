"""How often an activity is tried: as its qos: attributes say, or else as its engine does."""

from __future__ import annotations

from statistics import fmean

from wfqos.formats.bpmn.events import cycle_in
from wfqos.formats.bpmn.model import MARKERS, Model, count_in, extension, text_of, vendor_setting
from wfqos.formats.xml import Element, iso_duration
from wfqos.limits import MAX_ATTEMPTS
from wfqos.workflow.activities import Retry

_FIGURES = {"attempts", "interval", "backoff", "maxInterval"}
# Zeebe, Camunda 7 and Flowable agree on this.
_DEFAULT_ATTEMPTS = 3
_CURE = "unless qos:attempts gives them"


def stated_retry(model: Model, activity: Element) -> Retry | None:
    given = model.qos(activity)
    if "attempts" in given:
        interval, backoff = given.get("interval", 0.0), given.get("backoff", 1.0)
        return Retry(given["attempts"], interval, backoff, given.get("maxInterval"))
    if _FIGURES & given.keys():
        raise model.error("a retry has no qos:attempts", activity, "Add it.")
    return None


def retry_of(model: Model, task: Element) -> Retry | None:
    if stated := stated_retry(model, task):
        return stated
    if (job := extension(task, "taskDefinition")) is not None:
        return _worker_retry(model, task, job)
    if vendor_setting(task, "type") in ("external", "external-worker"):
        model.assume(
            f"the retries that an external task's worker sets are not counted, {_CURE}", task
        )
        return None
    markers = model.children(task, *MARKERS)
    # On a marker, the setting makes each instance a job.
    if job_owners := [part for part in (*markers, task) if starts_job(part)]:
        return _job_retry(model, job_owners[0])
    note_uncounted_retries(model, task)
    return None


def starts_job(element: Element) -> bool:
    return any(vendor_setting(element, name) == "true" for name in ("async", "asyncBefore"))


def note_uncounted_retries(model: Model, node: Element) -> None:
    """For a node that is no job of a task, but whose engine may still try something again."""
    settings = [extension(node, name) for name in ("failedJobRetryTimeCycle", "taskDefinition")]
    if starts_job(node) or any(setting is not None for setting in settings):
        model.assume("the engine's retries count only for a task that is itself a job", node)


def _worker_retry(model: Model, task: Element, job: Element) -> Retry | None:
    """Zeebe's `retries` counts the first attempt too. Its connectors take a wait from a header."""
    text = job.get("retries", "").strip()
    attempts = count_in(text) if text else _DEFAULT_ATTEMPTS
    if attempts is None:
        model.assume(f"retries that an expression sets are not counted, {_CURE}", task)
        return None
    header = extension(task, "taskHeaders/{*}header[@key='retryBackoff']")
    interval = None if header is None else iso_duration(header.get("value", ""))
    if attempts > 1 and interval is None:
        times = "as often as its retries say" if text else f"{attempts} times, the default retries"
        model.assume(f"a Zeebe job that fails is tried {times}, with no wait", task)
    return _retry(attempts, interval or 0.0)


def _job_retry(model: Model, owner: Element) -> Retry | None:
    setting = extension(owner, "failedJobRetryTimeCycle")
    text = "" if setting is None else text_of(setting)
    model.assume("the retries of an asynchronous task repeat that task, and none after it", owner)
    if not text:
        times = f"{_DEFAULT_ATTEMPTS} times, the default retries"
        model.assume(f"an asynchronous task that fails is tried {times}, with no wait", owner)
        return Retry(_DEFAULT_ATTEMPTS)
    if "/" in text and (cycle := cycle_in(text)) and cycle.firings is not None:
        return _retry(cycle.firings, cycle.period or 0.0)
    waits = [wait for part in text.split(",") if (wait := iso_duration(part)) is not None]
    if len(waits) <= text.count(","):
        model.assume(f"retries with no fixed count and wait are not counted, {_CURE}", owner)
        return None
    if len(set(waits)) > 1:
        model.assume("retries with a list of waits each wait the mean of the list", owner)
    return _retry(len(waits) + 1, fmean(waits))


def _retry(attempts: int, interval: float) -> Retry | None:
    return Retry(min(attempts, MAX_ATTEMPTS), interval) if attempts > 1 else None
