"""A problem as rows that are linear in the choice of services.

An *option* is a service of a task, and a binding takes one option of each task. A *variable* is a
figure that is wanted low, such as the time when a task may start. It is the largest of its rows:

    constant + Σ terms[task][chosen option] + Σ weight·earlier variable <= head
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wfqos.arrays import Bindings, Floats, Indices, Mask
from wfqos.solvers.graphs.loss import Loss

# Keeps the positions of a task's options apart.
_NUDGE = 1e-3


@dataclass
class Row:
    """`terms` has a value for each option of a task, and `links` a weight for a variable."""

    head: int
    constant: float = 0.0
    terms: dict[int, Floats] = field(default_factory=dict)
    links: dict[int, float] = field(default_factory=dict)

    def add_term(self, task: int, values: Floats) -> None:
        self.terms[task] = self.terms[task] + values if task in self.terms else values

    def key(self, without: int | None = None) -> Hashable:
        """Equal for rows that differ only in their constant, and in the term of that task."""
        terms = ((task, own.tobytes()) for task, own in self.terms.items() if task != without)
        return self.head, frozenset(terms), frozenset(self.links.items())

    def substituted(self, earlier: Row) -> Row:
        """With an earlier row in the place of that one's head."""
        result = Row(self.head, self.constant, dict(self.terms), dict(self.links))
        weight = result.links.pop(earlier.head)
        result.constant += weight * earlier.constant
        for task, values in earlier.terms.items():
            result.add_term(task, weight * values)
        for variable, inner in earlier.links.items():
            result.links[variable] = result.links.get(variable, 0.0) + weight * inner
        return result


class Entries(NamedTuple):
    """A sparse matrix, in the order of its rows."""

    row: Indices
    column: Indices
    value: Floats

    def where(self, kept: Mask) -> Entries:
        return Entries(self.row[kept], self.column[kept], self.value[kept])

    def joined(self, more: Entries) -> Entries:
        return Entries._make(map(np.concatenate, zip(self, more, strict=True)))


def _no_entries() -> Entries:
    return Entries(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))


class Options(NamedTuple):
    """In the order of their tasks. Branching goes by `position`, and by `kind` under rules."""

    task: Indices
    service: Indices
    position: Floats
    kind: Indices

    @staticmethod
    def of(positions: Sequence[Floats], kinds: Sequence[Indices]) -> Options:
        """All services of each task."""
        sizes = [len(own) for own in kinds]
        tasks, services = np.repeat(np.arange(len(sizes)), sizes), [np.arange(n) for n in sizes]
        return Options._make([tasks, *map(np.concatenate, (services, positions, kinds))])


class Block(NamedTuple):
    """Several of the model's tasks as one. Its service n stands for row n of `services`."""

    columns: list[int]
    services: Indices


class Variables(NamedTuple):
    """Those of a `family` share a unit. One that `has_levels` is the largest of single terms."""

    limit: Floats
    family: Indices
    has_levels: Mask


@dataclass(frozen=True, eq=False)
class Program:
    """A variable's rows come before those that use it. Cuts come last, and follow from the others.

    A term lists all options of its task, zeros included.
    """

    options: Options
    variables: Variables
    loss: Loss
    blocks: tuple[Block, ...] = ()
    heads: Indices = field(default_factory=lambda: np.empty(0, np.intp))
    constants: Floats = field(default_factory=lambda: np.empty(0))
    is_cut: Mask = field(default_factory=lambda: np.empty(0, bool))
    terms: Entries = field(default_factory=_no_entries)
    links: Entries = field(default_factory=_no_entries)

    @cached_property
    def starts(self) -> Indices:
        """The first option of each task."""
        return firsts(self.options.task)

    @cached_property
    def term_starts(self) -> Indices:
        """The first entry of each term."""
        return firsts(self.terms.row * len(self.starts) + self.options.task[self.terms.column])

    def counts(self, marked: Mask) -> Indices:
        """For each task, how many of its options are marked."""
        return np.bincount(self.options.task[marked], minlength=len(self.starts))

    def binding(self, options: Indices | Mask) -> Bindings:
        """The model's binding, from one option of each task."""
        services = self.options.service[options].astype(np.int64)
        if not self.blocks:
            return services
        columns = np.concatenate([block.columns for block in self.blocks])
        chosen = [block.services[n] for block, n in zip(self.blocks, services, strict=True)]
        return np.concatenate(chosen).astype(np.int64)[np.argsort(columns)]

    def taken_by(self, binding: Bindings) -> Mask:
        return np.asarray(self.options.service == binding[self.options.task])

    def among(self, services: Sequence[Indices]) -> Mask:
        """Marks the options that stand for these services of each task."""
        width = 1 + max(self.options.service.max(), *(own.max() for own in services))
        wanted = np.concatenate([task * width + own for task, own in enumerate(services)])
        return np.isin(self.options.task * width + self.options.service, wanted)

    def heaviest(self, weights: Floats) -> Indices:
        """For each task, the option with the most weight."""
        return np.lexsort((-weights, self.options.task))[self.starts]

    def rows(self) -> list[Row]:
        rows = list(map(Row, self.heads.tolist(), self.constants.tolist()))
        terms, starts = self.terms, self.term_starts
        owners = terms.row[starts].tolist(), self.options.task[terms.column[starts]].tolist()
        for row, task, values in zip(*owners, np.split(terms.value, starts)[1:], strict=True):
            rows[row].terms[task] = values
        for row, variable, weight in zip(*(own.tolist() for own in self.links), strict=True):
            rows[row].links[variable] = weight
        return rows

    def with_rows(self, rows: Sequence[Row], are_cuts: bool = False) -> Program:
        numbered = list(enumerate(rows, len(self.heads)))
        terms = [(n, self.starts[t], own) for n, row in numbered for t, own in row.terms.items()]
        links = [(n, v, np.array([own])) for n, row in numbered for v, own in row.links.items()]
        return replace(
            self,
            heads=np.append(self.heads, np.array([row.head for row in rows], np.intp)),
            constants=np.append(self.constants, [row.constant for row in rows]),
            is_cut=np.append(self.is_cut, np.full(len(rows), are_cuts)),
            terms=self.terms.joined(_entries(terms)),
            links=self.links.joined(_entries(links)),
        )

    def only_rows(self, kept: Mask) -> Program:
        numbers = np.cumsum(kept) - 1
        terms, links = (own.where(kept[own.row]) for own in (self.terms, self.links))
        return replace(
            self,
            heads=self.heads[kept],
            constants=self.constants[kept],
            is_cut=self.is_cut[kept],
            terms=terms._replace(row=numbers[terms.row]),
            links=links._replace(row=numbers[links.row]),
        )

    def only_options(self, kept: Mask) -> Program:
        """Each task must keep one. What all values of a term have in common becomes a constant."""
        terms = self.terms.where(kept[self.terms.column])
        terms = terms._replace(column=(np.cumsum(kept) - 1)[terms.column])
        options = Options._make(own[kept] for own in self.options)
        narrow = replace(self, options=options, terms=terms)
        starts = narrow.term_starts
        sizes = np.diff(starts, append=len(terms.row))
        least, most = (f.reduceat(terms.value, starts) for f in (np.minimum, np.maximum))
        # The value nearest to 0, as a larger one would round the others away.
        common = np.clip(0.0, least, most)
        shifted = terms._replace(value=terms.value - np.repeat(common, sizes))
        return replace(
            narrow,
            terms=shifted.where(np.repeat(least < most, sizes)),
            constants=self.constants + np.bincount(terms.row[starts], common, len(self.heads)),
        )


def positions_of(rows: Sequence[Row], variables: Variables, sizes: Sequence[int]) -> list[Floats]:
    """A task's options are ordered by its term in the family with the most variables."""
    families, limits = variables.family.tolist(), variables.limit.tolist()
    counts = Counter(families)
    spans = dict.fromkeys(counts, 0.0)
    leading: dict[int, tuple[int, Floats]] = {}
    for row in sorted(rows, key=lambda own: (-counts[families[own.head]], limits[own.head])):
        family = families[row.head]
        for task, values in row.terms.items():
            if task not in leading and (span := float(np.ptp(values))):
                leading[task], spans[family] = (family, values), max(spans[family], span)
    positions = [np.zeros(size) for size in sizes]
    for task, (family, values) in leading.items():
        positions[task] = (values - values.min()) / spans[family]
    return [own + _NUDGE * own.argsort(kind="stable").argsort() / len(own) for own in positions]


def firsts(keys: Indices) -> Indices:
    """Where each run of equal keys begins. No key is negative."""
    return np.flatnonzero(np.diff(keys, prepend=-1))


def _entries(runs: Sequence[tuple[int, int, Floats]]) -> Entries:
    """Each run is a row, a first column, and the values from there on."""
    if not runs:
        return _no_entries()
    rows, columns, values = zip(*runs, strict=True)
    sizes = np.array([len(own) for own in values])
    offsets = np.array(columns) - (np.cumsum(sizes) - sizes)
    places = np.repeat(offsets, sizes) + np.arange(sizes.sum())
    return Entries(np.repeat(rows, sizes), places, np.concatenate(values))
