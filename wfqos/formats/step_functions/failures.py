"""A state's `Retry` and `Catch`."""

from __future__ import annotations

from wfqos.formats.step_functions.fields import Fields
from wfqos.limits import MAX_ATTEMPTS
from wfqos.workflow.activities import Retry

_WILDCARDS = {"States.ALL", "States.TaskFailed"}
_DEFAULTS = {"MaxAttempts": 3.0, "IntervalSeconds": 1.0, "BackoffRate": 2.0}
_RETRIER_FIELDS = [*_DEFAULTS, "MaxDelaySeconds", "JitterStrategy", "ErrorEquals", "Comment"]


def error_names(rule: Fields) -> tuple[str, ...]:
    names = rule.items("ErrorEquals")
    if not all(isinstance(name, str) for name in names):
        raise rule.error("an error's name is not text", "Write it in quotes.", "ErrorEquals")
    return tuple(names)


def takes_any_failure(rule: Fields) -> bool:
    return not _WILDCARDS.isdisjoint(error_names(rule))


def read_retry(state: Fields, name: str) -> tuple[Retry | None, list[str]]:
    """The policy for a failed call, and what is taken for granted about it."""
    retriers = state.objects("Retry", optional=True)
    policies = [_policy(retrier, name) for retrier in retriers]
    general = [index for index, retrier in enumerate(retriers) if takes_any_failure(retrier)]
    active = [index for index, (policy, _) in enumerate(policies) if policy.attempts > 1]
    chosen = next(iter(general + active), None)
    if chosen is None or chosen not in active:
        return None, []
    policy, notes = policies[chosen]
    if len(retriers) > 1 or not general:
        errors = " or ".join(error_names(retriers[chosen]))
        notes.append(f"every failure of '{name}' is retried like {errors}")
    return policy, notes


def _policy(retrier: Fields, name: str) -> tuple[Retry, list[str]]:
    retrier.warn_of_misspelt(_RETRIER_FIELDS)
    notes = []

    def figure(key: str, least: float, whole: bool = False) -> float:
        value = retrier.number(key, least, whole=whole)
        if value is None and key in retrier:
            notes.append(f"{key} of '{name}' is not filled in, and counts as {_DEFAULTS[key]:g}")
        return _DEFAULTS[key] if value is None else value

    # MaxAttempts counts the retries alone.
    attempts = 1 + int(figure("MaxAttempts", 0, whole=True))
    interval, backoff = figure("IntervalSeconds", 0), figure("BackoffRate", 1)
    longest = retrier.number("MaxDelaySeconds")
    if longest is None and "MaxDelaySeconds" in retrier:
        notes.append(f"MaxDelaySeconds of '{name}' is not filled in, and is left out")
    if attempts > MAX_ATTEMPTS:
        notes.append(f"'{name}' makes at most {MAX_ATTEMPTS:,} attempts")
    scale = 1000.0
    if retrier.data.get("JitterStrategy") == "FULL":
        notes.append(f"with full jitter, each wait of '{name}' counts as half its length")
        scale /= 2
    longest = None if longest is None else longest * scale
    return Retry(min(attempts, MAX_ATTEMPTS), interval * scale, backoff, longest), notes
