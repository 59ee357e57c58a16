"""Rules about which services may be chosen, such as `region == eu` or `same provider for a, b`."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import chain, combinations, pairwise, product

import numpy as np

from wfqos.arrays import Indices, Mask
from wfqos.errors import InputError, Place, quoted, suggest, warn
from wfqos.problem.draft import Draft
from wfqos.problem.model import CountRule, PairRule, Restriction
from wfqos.problem.wording import (
    find_part,
    listed,
    named_part,
    part_and_field,
    part_names,
    splits,
    unquoted,
)

EQUALS = r"(?<![<>=!])(?:==|!=|≠|=)(?![<>=])"
IN = r"(?<=\s)(?:not\s+)?in\s*(?=[\[({])"
_SERVICE = "service"
_JOINT = re.compile(r"[,;|&]|\s(?:and|or|requires|excludes)\s", re.IGNORECASE)

# For each task that a condition is about, the services that meet it.
Selection = dict[str, Mask]


class Rules:
    """Adds what one constraint, `text`, says about services to a draft."""

    def __init__(self, draft: Draft, text: str, place: Place) -> None:
        self._draft, self._text, self._place = draft, text, place
        self._columns = {task: column for column, task in enumerate(draft.rows)}

    def only(self, condition: str) -> None:
        for task, meets in self._selection(condition, must_exist=True).items():
            self._restrict(task, meets)

    def implies(self, condition: str, consequence: str, is_required: bool) -> None:
        """If any task meets the condition, all (or none) of the consequence's must meet that."""
        causes = self._selection(condition, must_exist=False)
        effects = self._selection(consequence, must_exist=False)
        for first, triggers in causes.items():
            for second, meets in effects.items():
                fits = meets if is_required else ~meets
                if first == second:
                    self._restrict(first, ~triggers | fits)
                else:
                    self._pair(first, second, ~triggers[:, np.newaxis] | fits)

    def same(self, column: str, names: str) -> None:
        tasks = dict.fromkeys(chain(*self._groups("same", names)))
        self._tie(self._column(column), self._running(tasks))

    def different(self, column: str, names: str) -> None:
        """Keeps the tasks of each name apart from those of the others, or else from each other."""
        groups, name = self._groups("different", names), self._column(column)
        groups = groups if groups[1:] else [[task] for task in groups[0]]
        running = set(self._running(chain(*groups)))
        for one, other in combinations(groups, 2):
            for first, second in product(one, other):
                if first == second:
                    cause = f"'{self._text}' names '{first}' twice, and a task has one service"
                    raise InputError(cause, self._place, "Give the second call a task of its own.")
                if first in running and second in running:
                    self._pair(first, second, ~self._agreeing(name, first, second))

    def same_per_partner(self, column: str) -> None:
        name, partners = self._column(column), dict[str, list[str]]()
        for task in self._draft.rows:
            for partner in dict.fromkeys(call.partner for call in self._draft.workflow.sites[task]):
                if partner:
                    partners.setdefault(partner, []).append(task)
        if not partners:
            cure = f"List the tasks, as in 'same {name} for pay, refund'."
            raise InputError("the workflow has no partner links", self._place, cure)
        for tasks in partners.values():
            self._tie(name, tasks)

    def count(self, subject: str, least: int | None, most: int | None) -> None:
        """Bounds the number of distinct values in a column, for all tasks or those of a part."""
        if not subject:
            cure = "Name a column of text, like 'count(provider) <= 2'."
            raise InputError(f"'{self._text}' does not say what to count", self._place, cure)
        column, tasks = self._subject(subject)
        if not any(self._all_cells(column)):
            cause = f"the column '{column}' of {self._draft.catalogue.file or 'the catalogue'}"
            raise InputError(f"{cause} is empty", self._place, "Fill it in, or remove the rule.")
        values, rules = self._numbered(column, tasks), self._draft.count_rules
        if least is not None:
            rules.append(CountRule(values, False, least, self._text, column))
        if most is not None:
            rules.append(CountRule(values, True, max(most, 0), self._text, column))

    def _numbered(self, column: str, tasks: list[str]) -> tuple[Indices, ...]:
        """The values that no other task can have, and empty cells, count alike: as a task's own."""
        cells = {task: self._cells(column, task) for task in tasks}
        takers = Counter(cell for own in cells.values() for cell in set(own) if cell)
        numbers: dict[str | tuple[str], int] = {}
        found = {task: np.full(len(rows), -1, np.intp) for task, rows in self._draft.rows.items()}
        for task, own in cells.items():
            keys = (cell if takers[cell] > 1 else (task,) for cell in own)
            found[task][:] = [numbers.setdefault(key, len(numbers)) for key in keys]
        return tuple(found.values())

    def _groups(self, word: str, names: str) -> list[list[str]]:
        """The tasks of each name in a list."""
        groups = [list(named_part(self._draft, name, self._place).tasks) for name in listed(names)]
        if len(set(chain(*groups))) < 2:
            cure = f"List two or more, as in '{word} provider for pay, refund'."
            raise InputError(f"'{self._text}' names fewer than two tasks", self._place, cure)
        return groups

    def _tie(self, column: str, tasks: Sequence[str]) -> None:
        for first, second in pairwise(tasks):
            self._pair(first, second, self._agreeing(column, first, second))

    def _agreeing(self, column: str, first: str, second: str) -> Mask:
        left, right = (np.array(self._cells(column, task)) for task in (first, second))
        return np.asarray((left[:, np.newaxis] == right) & (right != ""))

    def _restrict(self, task: str, allowed: Mask) -> None:
        if not allowed.all():
            self._draft.restrictions.append(Restriction(self._columns[task], allowed, self._text))

    def _pair(self, first: str, second: str, allowed: Mask) -> None:
        if not allowed.all():
            rule = PairRule(self._columns[first], self._columns[second], allowed, self._text)
            self._draft.pair_rules.append(rule)

    def _selection(self, condition: str, must_exist: bool) -> Selection:
        split = next(splits(condition, EQUALS), None) or next(splits(condition, IN), None)
        if not (split and split[0] and split[2]):
            cure = "Write a condition like 'pay == stripe' or 'region in [eu, uk]'."
            raise InputError(f"cannot read '{condition}' in '{self._text}'", self._place, cure)
        subject, operator, value = split
        column, tasks = self._subject(subject)
        values = listed(value) if operator.endswith("in") else [unquoted(value)]
        is_negated = operator.startswith(("!", "≠", "not"))
        self._check_values(subject, column, tasks, values, must_exist and not is_negated)
        wanted = {_comparable(column, value) for value in values}
        return {
            task: np.array([(cell in wanted) != is_negated for cell in self._cells(column, task)])
            for task in tasks
        }

    def _subject(self, subject: str) -> tuple[str, list[str]]:
        """The column that is meant, and the tasks."""
        draft, place = self._draft, self._place
        column, part = self._find_column(subject), find_part(draft, subject, place)
        if column and part:
            cure = f"Write '{subject}.service' for the task, or rename the column."
            raise InputError(f"'{subject}' names both a column and a task", place, cure)
        if column:
            return column, list(draft.rows)
        if part:
            return _SERVICE, self._running(part.tasks)
        if found := part_and_field(draft, subject, place):
            return self._column(found[1]), self._running(found[0].tasks)
        self._refuse_attribute(subject)
        cure = suggest(subject, [*draft.catalogue.text, *part_names(draft)])
        raise InputError(f"'{subject}' is no column of text, task or scope", place, cure)

    def _check_values(
        self, subject: str, column: str, tasks: list[str], values: list[str], is_fatal: bool
    ) -> None:
        """A value that no service has may be a slip, or a service that is gone."""
        cells, rows = self._all_cells(column), self._draft.rows
        if column != _SERVICE:
            tasks = list(rows)
        present = dict.fromkeys(cells[row] for task in tasks for row in rows[task].tolist())
        known = {_comparable(column, cell) for cell in present}
        absent = [value for value in values if _comparable(column, value) not in known]
        if not values:
            raise InputError(f"the list in '{self._text}' is empty", self._place, "Fill it in.")
        for value in absent:
            self._refuse_several(value, column, known)
        if absent and tasks:
            cause = f"no service has the {column} {quoted(absent)}"
            if column == _SERVICE:
                cause = f"there is no service {quoted(absent)} for '{unquoted(subject)}'"
            cure = suggest(absent[0], filter(None, present))
            if is_fatal and absent == values:
                raise InputError(cause, self._place, cure)
            warn(cause, self._place, cure)

    def _refuse_several(self, value: str, column: str, known: set[str]) -> None:
        """Read as one name, the value in `region != us, uk` would ban nothing."""
        pieces = (_comparable(column, piece.strip(" []{}()'\"")) for piece in _JOINT.split(value))
        is_quoted = f'"{value}"' in self._text or f"'{value}'" in self._text
        if not is_quoted and not known.isdisjoint(pieces):
            cure = "Write a list like 'region not in [us, uk]', and each constraint on its own."
            raise InputError(f"cannot read '{value}' in '{self._text}'", self._place, cure)

    def _running(self, tasks: Iterable[str]) -> list[str]:
        running = [task for task in tasks if task in self._columns]
        if not running:
            warn(f"'{self._text}' is about no task that can run", self._place, "It has no effect.")
        return running

    def _find_column(self, typed: str) -> str | None:
        names = {_as_key(name): name for name in (*self._draft.catalogue.text, _SERVICE)}
        return names.get(_as_key(unquoted(typed)))

    def _column(self, typed: str) -> str:
        if column := self._find_column(typed):
            return column
        self._refuse_attribute(typed)
        catalogue = self._draft.catalogue
        cause = f"{catalogue.file or 'the catalogue'} has no column of text '{typed}'"
        raise InputError(cause, self._place, suggest(typed, [*catalogue.text, _SERVICE]))

    def _refuse_attribute(self, typed: str) -> None:
        if _as_key(typed) in map(_as_key, self._draft.catalogue.attributes):
            cause = f"cannot read the constraint '{self._text}': {typed} is a figure, not text"
            raise InputError(cause, self._place, "Compare it with <= or >=.")

    def _all_cells(self, column: str) -> Sequence[str]:
        catalogue = self._draft.catalogue
        return catalogue.services if column == _SERVICE else catalogue.text[column]

    def _cells(self, column: str, task: str) -> list[str]:
        cells = self._all_cells(column)
        return [_comparable(column, cells[row]) for row in self._draft.rows[task].tolist()]


def _comparable(column: str, value: str) -> str:
    """`EU` and `eu` are one region, but two services may differ in case alone."""
    return value if column == _SERVICE else value.strip().casefold()


def _as_key(name: str) -> str:
    return "_".join(name.casefold().replace("-", " ").split())
