"""Reads an event log that is a table with one row per event."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from wfqos.attributes import KNOWN_ATTRIBUTES
from wfqos.errors import InputError, Place, warn
from wfqos.formats.catalogue.figures import Floats
from wfqos.formats.catalogue.headers import Heading, Headings
from wfqos.formats.catalogue.margins import without_margins
from wfqos.formats.logs.columns import read_columns
from wfqos.formats.logs.events import Cases, Event
from wfqos.formats.logs.lifecycle import ENDS, Record, Transition, cases_of, transition_of
from wfqos.formats.logs.time_columns import Times, starts_and_ends
from wfqos.formats.tables import Required, Table
from wfqos.units import MILLISECONDS

LOG_COLUMNS: Required = {
    "case_id": (
        *("case_concept_name", "caseid", "case", "trace_id", "trace", "run_id", "run"),
        *("execution_id", "process_instance_id", "instance_id"),
    ),
    "activity": ("concept_name", "activity_name", "task", "task_name", "event", "event_name"),
}
_SERVICE = ("service", "org_resource", "resource")
_TRANSITION = ("lifecycle_transition", "lifecycle", "transition", "lifecycle_state")
_STATUS = ("status", "state", "event_type", "type", "phase", "outcome", "result")
_INSTANCE = (
    *("concept_instance", "activity_instance", "activity_instance_id", "task_instance"),
    *("task_instance_id", "instance", "instance_id"),
)
_DURATION = (
    *("response_time", "duration", "latency", "elapsed", "elapsed_time"),
    *("execution_time", "processing_time", "service_time"),
)
_COST = ("cost", "cost_total", "total_cost")
_TRUTHS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
# A unit is taken to be the durations' own if it brings them this near to end minus start.
_UNIT_TOLERANCE = 0.1


def cases_of_table(table: Table) -> Cases:
    named = [table.require(key, *aliases) for key, aliases in LOG_COLUMNS.items()]
    table = without_margins(table, *named)
    cases, activities = (_filled(table, column) for column in named)
    starts, ends = starts_and_ends(table)
    durations, costs = _durations_and_costs(table, starts, ends)
    has_intervals = any(s is not None and e is not None for s, e in zip(starts, ends, strict=True))
    transition = table.find(*_TRANSITION)
    if transition is None and not has_intervals:
        transition = _unnamed_transition(table, named)
    services, failed = _texts(table, table.find(*_SERVICE)), _failed(table, transition)
    events = map(Event, activities, starts, ends, services, durations, costs, failed)
    instances = _texts(table, table.find(*(k for k in _INSTANCE if k != table.keys[named[0]])))
    records: dict[str, list[Record]] = {}
    rows = map(Record, events, _texts(table, transition), instances)
    for case, record in zip(cases, rows, strict=True):
        records.setdefault(case, []).append(record)
    return cases_of(records, Place(table.file))


def _filled(table: Table, column: int) -> list[str]:
    texts = table.texts(column)
    if "" in texts:
        place = table.place(texts.index(""), column)
        raise InputError("the cell is empty", place, "Give each event its case and its activity.")
    return texts


def _texts(table: Table, column: int | None) -> list[str]:
    return [""] * len(table) if column is None else table.texts(column)


def _unnamed_transition(table: Table, taken: list[int]) -> int | None:
    """A column of starts and ends, whatever its header. Only a status may hold other words too."""
    for column, key in enumerate(table.keys):
        words = set() if column in taken else set(table.texts(column)) - {""}
        kinds = set(map(transition_of, words)) if len(words) < 50 else set()
        has_both = Transition.START in kinds and not kinds.isdisjoint(ENDS)
        if has_both and (None not in kinds or key in _STATUS):
            return column
    return None


def _failed(table: Table, transition: int | None) -> list[bool | None]:
    """From a column `failed`, or from a status by which some call did."""
    if (column := table.find("failed")) is not None:
        texts = [text.lower().removesuffix(".0") or "false" for text in table.texts(column)]
        if set(texts) <= _TRUTHS.keys():
            return [_TRUTHS[text] for text in texts]
        warn("this column is not read", table.place(None, column), "Write true or false in it.")
    for column, key in enumerate(table.keys):
        if key in ("status", "state") and column != transition:
            kinds = [transition_of(text) if text else None for text in table.texts(column)]
            if Transition.FAILURE in kinds and Transition.SUCCESS in kinds:
                outcomes = {Transition.FAILURE: True, Transition.SUCCESS: False}
                return [kind and outcomes.get(kind) for kind in kinds]
    return [None] * len(table)


def _durations_and_costs(table: Table, starts: Times, ends: Times) -> tuple[Times, Times]:
    timed, priced = _column(table, "response_time", _DURATION), _column(table, "cost", _COST)
    figures = read_columns(table, timed | priced)
    for column, heading in timed.items():
        if not heading.unit and not any(":" in t or t[-1:].isalpha() for t in table.texts(column)):
            place = table.place(None, column)
            figures[column] = _beside_times(figures[column], starts, ends, place)

    def listed(columns: dict[int, Heading]) -> Times:
        values = figures[next(iter(columns))].tolist() if columns else [math.nan] * len(table)
        return [None if math.isnan(value) else value for value in values]

    return listed(timed), listed(priced)


def _column(table: Table, attribute: str, names: tuple[str, ...]) -> dict[int, Heading]:
    """The column with the first of some names, if any, whatever unit its header adds."""
    for name in names:
        headings = Headings({name: KNOWN_ATTRIBUTES[attribute]})
        for column, header in enumerate(table.header):
            if (heading := headings.read(header)) and not heading.spread:
                table.find(header)  # Refuses two of one name.
                # This is how pm4py marks the columns that it adds, which are in seconds.
                return {column: replace(heading, unit="s") if header[:2] == "@@" else heading}
    return {}


def _beside_times(durations: Floats, starts: Times, ends: Times, place: Place) -> Floats:
    """Durations with no unit are in ms, unless the times show otherwise. NaN is end minus start."""
    times = np.array([starts, ends], dtype=float)
    intervals = times[1] - times[0]
    both = ~np.isnan(intervals + durations)
    given, seen = durations[both], intervals[both]
    if not seen.any():
        return durations
    errors = {unit: np.abs(given * unit - seen).sum() for unit in set(MILLISECONDS.values())}
    unit = min(errors, key=errors.__getitem__)
    if errors[unit] <= _UNIT_TOLERANCE * seen.sum():
        # Times in whole seconds say less than a duration does, and rounded minutes less than times.
        return durations * unit if unit <= 1000 else np.where(both, np.nan, durations * unit)
    if (np.abs(given - seen) < 1000).all() and not (times[:, both] % 1000).any():
        return durations
    cause = "these durations have no unit, and do not agree with the start and end beside them"
    warn(cause, place, "End minus start is used. To use them, write a header like duration (ms).")
    return np.full(len(durations), np.nan)
