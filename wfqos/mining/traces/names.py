"""Names tasks and services after spans, without the ids, addresses and values in span names."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence

from wfqos.formats.traces import is_bare_method
from wfqos.mining.traces.calls import Call, Run

_LONGEST = 100
_ID = "{id}"
_STATEMENT = re.compile(
    r"\s*(?:(select|delete)\s.*?\bfrom|(insert)\s+into|(update)(?=\s+\S+\s+set\b))\s+([\w.\"`]+)",
    re.IGNORECASE | re.DOTALL,
)
_DROPPED = re.compile(r"(?<=://)[^/\s]*@|(?<=\S)\?\S+|(?<=[\w/])[#;]\S*=\S*")
_VALUES = re.compile(
    r"""(?<!\w)'[^']*'|"[^"]*"|(?<=\w=)[^\s,)]+|(?<=[Bb]earer\ )\S+
    |[\w.+%-]+(?:@|%40)[\w-]+\.[\w.-]+
    |\b[0-9a-fA-F]{8}(?:-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}\b
    |\b\d{1,3}(?:\.\d{1,3}){3}\b
    |\beyJ[\w.-]+|\b(?:sk|pk|rk|ghp|gho|xox[a-z])[-_][\w-]{8,}|\bA[KS]IA[A-Z0-9]{16}\b
    |(?<![^\W_])(?=[a-fA-F]*\d)[0-9a-fA-F]{8,}(?![^\W_])
    |(?<![^\W_])(?=(?:[A-Za-z]*\d){3})[A-Za-z0-9]{16,}(?![^\W_])
    |(?<![^\W_])\d{5,}(?![^\W_])|(?<=[/:])\d+(?=[/:\s]|$)""",
    re.VERBOSE,
)
_WORDS = re.compile(r"([/\s:]+)")
# A word is a value, not a name, if this many stand in its place, and each in few of the runs.
_MANY_VALUES, _RARE_SHARE = 20, 0.05

Operation = tuple[str, str]


def without_values(name: str) -> str:
    """`GET /users/42?token=x` is `GET /users/{id}`, and a query is its verb and its table."""
    name = name[: 20 * _LONGEST].encode(errors="replace").decode()
    if statement := _STATEMENT.match(name):
        *verbs, table = statement.groups()
        name = f"{next(filter(None, verbs)).upper()} " + re.sub('["`]', "", table)
    name = _VALUES.sub(_ID, _DROPPED.sub("", name)[: 3 * _LONGEST])
    return _one_line(name)


def clean_operations(runs: Sequence[Run]) -> None:
    """Takes the values out of each call's operation and owner."""
    calls = [call for run in runs for call in run.walk()]
    models = sorted({call.model for call in calls} - {""}, key=len, reverse=True)[:200]
    counts = Counter([(call.owner, call.operation) for call in calls])
    owners = {owner: without_values(owner) for owner in {owner for owner, _ in counts}}
    plain = {
        (owner, name): (owners[owner], without_values(_without_model(name, models)))
        for owner, name in counts
    }
    totals: Counter[Operation] = Counter()
    for operation, count in counts.items():
        totals[plain[operation]] += count
    general = _generalised([o for o, count in totals.items() if count <= _RARE_SHARE * len(runs)])
    changed = {old: new for old in plain if (new := general.get(plain[old], plain[old])) != old}
    for call in calls if changed else ():
        if new_name := changed.get((call.owner, call.operation)):
            call.owner, call.operation = new_name


def task_names(operations: Iterable[Operation]) -> dict[Operation, str]:
    """Each operation's own name or, where that is not clear alone, with its owner in front."""
    distinct = sorted(set(operations))
    uses = Counter(name.casefold() for _, name in distinct)
    names: dict[Operation, str] = {}
    taken: set[str] = set()
    for owner, name in distinct:
        is_clear = uses[name.casefold()] == 1 and not is_bare_method(name)
        wanted = (name if is_clear or owner == name else f"{owner} {name}".strip()) or "unnamed"
        names[owner, name] = unused(wanted, taken)
    return names


def unused(name: str, taken: set[str]) -> str:
    """The name, with a number if it is taken but for case and punctuation, which tables forgive."""
    chosen, number = name, 1
    while (key := "".join(filter(str.isalnum, chosen.casefold())) or chosen) in taken:
        number += 1
        chosen = f"{name} #{number}"
    taken.add(key)
    return chosen


def name_calls(runs: Sequence[Run]) -> None:
    """Gives each call its task and its service."""
    calls = [call for run in runs for call in run.walk()]
    keys = [(c.owner, c.operation, c.model, c.version, c.region) for c in calls]
    distinct = set(keys)
    tasks = task_names(key[:2] for key in distinct)
    versions = Counter(key[:3] for key in {key[:4] for key in distinct})
    regions = Counter(key[:3] for key in {(*key[:3], key[4]) for key in distinct})
    names = {}
    for key in distinct:
        owner, _, model, version, region = key
        words = [owner or "measured"]
        words += [version] * (versions[key[:3]] > 1) + [region] * (regions[key[:3]] > 1)
        names[key] = tasks[key[:2]], _one_line(model or " ".join(words))
    for call, key in zip(calls, keys, strict=True):
        call.task, call.service = names[key]


def operation_of(call: Call) -> Operation:
    return call.owner, call.operation


def _one_line(name: str) -> str:
    shown = "".join(c if c.isprintable() else " " for c in name) if not name.isprintable() else name
    return " ".join(shown.split())[:_LONGEST].strip()


def _without_model(name: str, models: Sequence[str]) -> str:
    """The conventions name a span `chat gpt-4o`, but the model is the service, not the task."""
    for model in models:
        if name == model:
            return "model call"
        if name.endswith(model) and not name[-len(model) - 1].isalnum():
            return name.removesuffix(model).rstrip(" /:.-_") or name
    return name


def _generalised(rare: list[Operation]) -> dict[Operation, Operation]:
    patterns: dict[Operation, list[Operation]] = {}
    for owner, name in rare if len(rare) >= _MANY_VALUES else ():
        words = _WORDS.split(name)
        for index in range(2, min(len(words), 24), 2):
            pattern = "".join([*words[:index], _ID, *words[index + 1 :]])
            patterns.setdefault((owner, pattern), []).append((owner, name))
    common = sorted(
        (p for p in patterns.items() if len(p[1]) >= _MANY_VALUES), key=lambda p: len(p[1])
    )
    return {operation: pattern for pattern, operations in common for operation in operations}
