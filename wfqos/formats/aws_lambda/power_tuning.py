"""The memory sizes that AWS Lambda Power Tuning measured, from its link or its result."""

from __future__ import annotations

import base64
import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np

from wfqos.assumptions import Assumption
from wfqos.errors import InputError, Place, quoted
from wfqos.formats.aws_lambda.exports import Export
from wfqos.formats.aws_lambda.prices import cost_units
from wfqos.formats.catalogue import Catalogue, read_catalogue
from wfqos.formats.documents import parse_document
from wfqos.formats.tables import Table
from wfqos.formats.text import decode, read_bytes

_MAX_BYTES = 16_000_000
_LINK = re.compile(r'#[A-Za-z0-9+/=%]+?(?:;|%3B)[^\s"<>]*')
_CURRENCY = re.compile(r"[?&]currency=(\w+)")
_STAT_KEYS = ("value", "averageDuration", "averagePrice")
_COPY_AGAIN = "Copy all of the link, with what follows its #."
_WHAT_TO_GIVE = "Give the link under stateMachine.visualization, or the execution's whole output."


class Tuned(NamedTuple):
    megabytes: float
    duration: float
    cost: float
    label: str = ""


def read_power_tuning(exports: Sequence[Export]) -> Catalogue:
    """A candidate for each memory size, at the cost in the result unless there are prices."""
    rows, places = [], []
    currencies: dict[str, Place] = {}
    for export in exports:
        text, place = _text(export)
        for size in _sizes(text, place):
            _check(size, place)
            cost = size.cost
            if export.prices:
                cost = export.prices.cost(math.ceil(size.duration), size.megabytes)
            rows.append(
                (export.task, export.service(size.megabytes, size.label), size.duration, cost)
            )
            places.append(place)
        if not export.prices:
            currencies.setdefault(named[1] if (named := _CURRENCY.search(text)) else "USD", place)
    if len(currencies) > 1:
        cause = f"the results are in the currencies {quoted(currencies)}"
        raise InputError(cause, list(currencies.values())[1], "Give `prices`, to cost them alike.")
    header = ["task", "service", "response_time", "cost"]
    table = Table(header, list(zip(*rows, strict=True)), locate=places.__getitem__)
    texts = [
        "Power Tuning's durations are trimmed means, by default without the fastest and the "
        "slowest 20% of calls; they hide cold starts, and no percentile follows from them"
    ]
    if currencies:
        texts.append("costs are Power Tuning's, at the prices of its day and with no fee per call")
    texts += dict.fromkeys(f"Lambda costs {export.prices}" for export in exports if export.prices)
    notes = [Assumption(text, exports[0].place) for text in texts]
    return replace(
        read_catalogue(table, {}),
        means_only=frozenset(range(len(rows))),
        assumptions=tuple(notes),
        places=dict(enumerate(places)),
        units=cost_units([*currencies, *(e.prices.currency for e in exports if e.prices)]),
    )


def _text(export: Export) -> tuple[str, Place]:
    if not isinstance(export.source, Path):
        return export.source, export.place
    file = os.fspath(export.source)
    return decode(read_bytes(file, _MAX_BYTES), file), Place(file)


def _sizes(text: str, place: Place) -> list[Tuned]:
    if not text.lstrip().startswith(("{", "[", '"')):
        links = list(dict.fromkeys(_LINK.findall(text)))
        if len(links) != 1:
            cause = "there are several links" if links else "this is no link of Power Tuning"
            raise InputError(cause, place, "Keep one." if links else _COPY_AGAIN)
        return _from_link(links[0], place)
    results = list(_results(parse_document(text, place.file).data, place))
    if len(results) != 1:
        cause = "there are several results" if results else "this is no result of Power Tuning"
        raise InputError(cause, place, "Keep one." if results else _WHAT_TO_GIVE)
    return results[0]


def _results(data: Any, place: Place) -> Iterator[list[Tuned]]:
    """Looks through wrappers, such as the text under `output` that describe-execution prints."""
    waiting = [data]
    while waiting:
        item = waiting.pop()
        if isinstance(item, dict) and (stats := _from_stats(item.get("stats"), place)):
            yield stats
        elif isinstance(item, dict | list):
            waiting += item.values() if isinstance(item, dict) else item
        elif isinstance(item, str) and item.startswith("{") and "stateMachine" in item:
            waiting.append(parse_document(item, place.file).data)
        elif isinstance(item, str) and item.startswith("http") and (link := _LINK.search(item)):
            yield _from_link(link[0], place)


def _from_stats(stats: Any, place: Place) -> list[Tuned]:
    sizes = []
    for stat in stats if isinstance(stats, list) else ():
        # A size that was not run leaves an empty entry.
        if isinstance(stat, dict) and stat.get("averageDuration") is not None:
            try:
                megabytes, duration, cost = (float(stat[key]) for key in _STAT_KEYS)
            except (KeyError, TypeError, ValueError, OverflowError):
                cause = f"an entry of `stats` lacks a number for one of {quoted(_STAT_KEYS)}"
                raise InputError(cause, place, _WHAT_TO_GIVE) from None
            sizes.append(Tuned(megabytes, duration, cost))
    return sorted(sizes)


def _from_link(link: str, place: Place) -> list[Tuned]:
    """Three fields make a series. A comparison has two series, and then their two labels."""
    fragment = link[1:] if ";" in link else unquote(link[1:])
    fields = [unquote(field) for field in fragment.split(";")]
    if len(fields) == 3 or (len(fields) == 4 and not fields[3]):
        return _series(fields[:3], "", place)
    if len(fields) < 6 or any(fields[8:]):
        raise InputError("the link is cut or damaged", place, _COPY_AGAIN)
    first, second = (" ".join(label.split()) for label in [*fields[6:], "", ""][:2])
    if first == second or not (first and second):
        first, second = f"{first} 1".strip(), f"{second} 2".strip()
    return _series(fields[:3], f"({first})", place) + _series(fields[3:6], f"({second})", place)


def _series(fields: list[str], label: str, place: Place) -> list[Tuned]:
    try:
        columns = [
            np.frombuffer(base64.b64decode(field + "=" * (-len(field) % 4), validate=True), kind)
            for field, kind in zip(fields, ("<i2", "<f4", "<f4"), strict=True)
        ]
        sizes = [
            Tuned(m, d, c, label) for m, d, c in zip(*(c.tolist() for c in columns), strict=True)
        ]
    except ValueError:
        sizes = []
    if not sizes:
        raise InputError("the link is cut or damaged", place, _COPY_AGAIN)
    return sizes


def _check(size: Tuned, place: Place) -> None:
    if not (size.megabytes > 0 and all(0 <= figure < math.inf for figure in size[:3])):
        cause = f"{size.megabytes:g} MB, {size.duration:g} ms and a cost of {size.cost:g} cannot be"
        raise InputError(cause, place, "Copy the result again.")
