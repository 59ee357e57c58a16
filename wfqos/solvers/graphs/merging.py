"""Turns the series-parallel parts of a program into single tasks.

The options of such a *block* are the combinations of its tasks' options that no other one beats.
The relaxation can mix only whole combinations, so it is exact inside the block.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from wfqos.arrays import Floats, Indices
from wfqos.problem.dominance import undominated_rows
from wfqos.solvers.graphs.program import Block, Options, Program, Row, Variables, positions_of

# Two tasks stay apart if they have more pairs of options, more figures, or a larger front.
_MOST_PAIRS, _MOST_FIGURES, _MOST_OPTIONS = 400_000, 3, 1200
_MOST_COMPARED = 20_000
# A longer row is not copied into the rows that use its head, nor compared with others.
_LONGEST_ROW = 8


class _Task(NamedTuple):
    block: Block
    surcharges: Floats
    kinds: Indices


def merged(
    program: Program,
    surcharges: Floats,
    room: float,
    tie: float | None,
    check_time: Callable[[], None],
) -> Program | None:
    """Keeps the combinations whose surcharges fit the room. None if no rows could be joined.

    With a `tie`, a combination goes only if it is beaten by more than so much loss.
    """
    merger = _Merger(program, surcharges, room, tie)
    while pairs := merger.pairs():
        for pair in pairs:
            check_time()
            merger.merge(*pair)
        merger.substitute()
    return merger.program() if merger.has_joined_rows else None


class _Merger:
    def __init__(
        self, program: Program, surcharges: Floats, room: float, tie: float | None
    ) -> None:
        self.has_joined_rows = False
        self._program, self._room, self._tie = program, room, tie
        self._rows = dict(enumerate(program.only_rows(~program.is_cut).rows()))
        parts = (program.options.service, surcharges, program.options.kind)
        by_task = zip(*(np.split(part, program.starts[1:]) for part in parts), strict=True)
        self._tasks = {
            task: _Task(Block([task], services[:, np.newaxis]), own, kinds)
            for task, (services, own, kinds) in enumerate(by_task)
        }
        self._refused: set[tuple[int, int]] = set()
        self._rows_of: dict[int, set[int]] = {}
        self._row_counts = Counter[int]()

    def pairs(self) -> list[tuple[int, int]]:
        """Tasks side by side, or else in turn, of which none is in two pairs."""
        self._row_counts = Counter(row.head for row in self._rows.values())
        self._rows_of = {task: set() for task in self._tasks}
        for number, row in self._rows.items():
            for task in row.terms:
                self._rows_of[task].add(number)
        pairs, taken = [], set[int]()
        for is_parallel in (True, False):
            waiting: dict[Hashable, int] = {}
            for task in (own for own in self._tasks if own not in taken):
                if (place := self._place(task, is_parallel)) is None:
                    continue
                if (other := waiting.pop(place, None)) is None or (other, task) in self._refused:
                    waiting[place] = task
                else:
                    pairs.append((other, task))
                    taken |= {other, task}
        return pairs

    def merge(self, first: int, second: int) -> None:
        """The block takes the first one's number."""
        one, other = self._tasks[first], self._tasks[second]
        self._refused.add((first, second))
        if len(one.surcharges) * len(other.surcharges) > _MOST_PAIRS:
            return
        sums = np.add.outer(one.surcharges, other.surcharges)
        left, right = (sums <= max(self._room, sums.min())).nonzero()
        if len(left) > _MOST_COMPARED:
            return
        # Another merge since the pairs were found may have joined some of these rows.
        numbers = sorted((self._rows_of[first] | self._rows_of[second]) & self._rows.keys())
        rows = self._joined(numbers, {first: left, second: right}, first)
        if (kept := self._front(list(rows.values()), first)) is None:
            return
        self.has_joined_rows |= len(rows) < len(numbers)
        for number in numbers:
            if number in rows:
                rows[number].terms[first] = rows[number].terms[first][kept]
                self._rows[number] = rows[number]
            else:
                del self._rows[number]
        left, right = left[kept], right[kept]
        services = np.hstack([one.block.services[left], other.block.services[right]])
        block = Block(one.block.columns + other.block.columns, services)
        self._tasks[first] = _Task(block, sums[left, right], np.zeros(len(kept), np.intp))
        del self._tasks[second]

    def substitute(self) -> None:
        """A variable that has one short row left, and no other part to play, gives way to that."""
        counts = Counter(row.head for row in self._rows.values())
        is_needed = (self._program.variables.limit < np.inf) | self._program.loss.counts
        gone: dict[int, Row] = {}
        for number, row in list(self._rows.items()):
            for variable in [own for own in row.links if own in gone]:
                row = row.substituted(gone[variable])
            self._rows[number] = row
            if counts[row.head] == 1 and not is_needed[row.head] and _is_short(row):
                gone[row.head] = self._rows.pop(number)

    def program(self) -> Program:
        old, tasks = self._program, self._tasks.values()
        heads = sorted({row.head for row in self._rows.values()})
        variable_of = {head: number for number, head in enumerate(heads)}
        task_of = {task: number for number, task in enumerate(self._tasks)}
        rows = [
            Row(
                variable_of[row.head],
                row.constant,
                {task_of[task]: values for task, values in row.terms.items()},
                {variable_of[variable]: weight for variable, weight in row.links.items()},
            )
            for row in self._rows.values()
        ]
        families = np.unique(old.variables.family[heads], return_inverse=True)[1]
        variables = Variables(old.variables.limit[heads], families, old.variables.has_levels[heads])
        positions = positions_of(rows, variables, [len(task.kinds) for task in tasks])
        options = Options.of(positions, [task.kinds for task in tasks])
        blocks = tuple(task.block for task in tasks)
        return Program(options, variables, old.loss.only(heads), blocks).with_rows(rows)

    def _place(self, task: int, is_parallel: bool) -> Hashable | None:
        """What two tasks have in common if they lie side by side, or else in turn.

        None for a task that competes with no other: a block would not tighten its relaxation.
        """
        places, competes = set[Hashable](), False
        for number in self._rows_of[task]:
            row = self._rows[number]
            has_rivals = self._row_counts[row.head] > 1 and _is_short(row)
            is_alone = len(row.terms) == 1 and not row.links
            places.add(row.key(task) if has_rivals and (is_parallel or is_alone) else number)
            competes |= has_rivals
        return frozenset(places) if competes else None

    def _joined(self, numbers: list[int], picks: dict[int, Indices], block: int) -> dict[int, Row]:
        """The rows with one term for the block. Those that differ in nothing else become one."""
        rows: dict[int, Row] = {}
        firsts: dict[Hashable, Row] = {}
        for number in numbers:
            old = self._rows[number]
            row = Row(old.head, old.constant, dict(old.terms), old.links)
            parts = [row.terms.pop(task)[own] for task, own in picks.items() if task in old.terms]
            row.terms[block] = values = np.sum(parts, axis=0)
            first = firsts.setdefault(row.key(block) if _is_short(row) else number, row)
            if first is row:
                rows[number] = row
            else:
                whole = np.maximum(first.terms[block] + first.constant, values + row.constant)
                first.terms[block], first.constant = whole, 0.0
        return rows

    def _front(self, rows: list[Row], block: int) -> Indices | None:
        """The combinations to keep; None if they are too many."""
        figures = list({row.terms[block].tobytes(): row.terms[block] for row in rows}.values())
        if len(figures) > _MOST_FIGURES:
            return None
        merits = -np.column_stack(figures)
        kept = undominated_rows(merits)
        if len(kept) > _MOST_OPTIONS:
            return None
        if self._tie is None:
            return kept
        slopes = self._program.loss.slopes
        losses = np.zeros(len(merits))
        for row in (own for own in rows if self._row_counts[own.head] == 1):
            losses += slopes[row.head] * row.terms[block]
        left = np.arange(len(merits))
        for best in kept:
            is_beaten = losses[left] > losses[best] + self._tie
            left = left[~is_beaten | (merits[left] > merits[best]).any(axis=1)]
        return left if len(left) <= _MOST_OPTIONS else None


def _is_short(row: Row) -> bool:
    return len(row.terms) + len(row.links) <= _LONGEST_ROW
