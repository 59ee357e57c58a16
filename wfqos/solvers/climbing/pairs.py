"""The pair rules as arrays: which ones a binding breaks, and the changes that mend them."""

from __future__ import annotations

import numpy as np

from wfqos.arrays import Bindings, Floats, Indices, Mask
from wfqos.problem.model import Model


class Pairs:
    """Rule r is the arc r from its first task to its second, and the arc r + `count` back."""

    def __init__(self, model: Model) -> None:
        rules, self._sizes = model.pair_rules, model.sizes
        self.count = len(rules)
        firsts, seconds = [rule.first for rule in rules], [rule.second for rule in rules]
        self._sources = np.array(firsts + seconds, dtype=np.intp)
        self._targets = np.array(seconds + firsts, dtype=np.intp)
        tables = [rule.allowed for rule in rules] + [rule.allowed.T for rule in rules]
        self._starts = np.cumsum([0, *(table.size for table in tables)])[:-1]
        # The padding lets a narrow table be read as wide as the widest.
        padding = np.ones(self._sizes.max(), dtype=bool)
        self._forbids = ~np.concatenate([*(table.ravel() for table in tables), padding])
        self._degrees = np.bincount(self._sources, minlength=len(self._sizes))
        self._arcs = np.argsort(self._sources, kind="stable")
        self._first_arcs = np.cumsum(self._degrees) - self._degrees
        # Services of a task that have the same class are alike under all rules.
        self.classes = np.zeros((len(self._sizes), len(padding)))
        keys = np.random.default_rng(0)
        for source, table in zip(self._sources, tables, strict=True):
            self.classes[source, : len(table)] += table @ keys.integers(2**30, size=table.shape[1])

    def broken(self, bindings: Bindings) -> Mask:
        """A row for each binding and a column for each rule."""
        arcs = np.arange(self.count)
        firsts, seconds = bindings[:, self._sources[arcs]], bindings[:, self._targets[arcs]]
        return np.asarray(self._forbids[self._row(arcs, firsts) + seconds])

    def clashes(self, binding: Bindings, tasks: Indices, services: Indices) -> Mask:
        """Whether each of these services would break a rule, with the other tasks as they are."""
        moves, arcs = self._arcs_from(tasks)
        is_broken = self._forbids[self._row(arcs, services[moves]) + binding[self._targets[arcs]]]
        return np.bincount(moves[is_broken], minlength=len(tasks)) > 0

    def around(self, is_changed: Mask) -> Mask:
        """The marked tasks, and all that share a rule with one."""
        found = is_changed.copy()
        found[self._targets[is_changed[self._sources]]] = True
        return found

    def mend(self, bindings: Bindings, tasks: Indices, costs: Floats) -> None:
        """Keeps one task in each row, and changes those that clash with it, and so on outwards.

        Each takes its cheapest service that suits the tasks which are settled by then.
        """
        rows, width = np.arange(len(bindings)), bindings.shape[1]
        is_settled = np.zeros(bindings.shape, dtype=bool)
        services, prohibitive = np.arange(costs.shape[1]), 2 * np.ptp(costs[costs < np.inf]) + 1
        while len(rows):
            is_settled[rows, tasks] = True
            places, arcs = self._arcs_from(tasks)
            rows, kept, tasks = rows[places], tasks[places], self._targets[arcs]
            cells = self._row(arcs, bindings[rows, kept]) + bindings[rows, tasks]
            must_change = self._forbids[cells] & ~is_settled[rows, tasks]
            rows, tasks = np.divmod(np.unique((rows * width + tasks)[must_change]), width)
            if not len(rows):
                return
            places, arcs = self._arcs_from(tasks)
            binds = is_settled[rows[places], self._targets[arcs]]
            places, arcs = places[binds], arcs[binds]
            back = (arcs + self.count) % (2 * self.count)
            starts = self._row(back, bindings[rows[places], self._targets[arcs]])
            forbidden = self._forbids[starts[:, np.newaxis] + services]
            firsts = np.flatnonzero(np.diff(places, prepend=-1))
            clashes = np.add.reduceat(forbidden, firsts, dtype=np.intp)
            bindings[rows, tasks] = (costs[tasks] + prohibitive * clashes).argmin(axis=1)

    def _row(self, arcs: Indices, services: Indices) -> Indices:
        """Where each arc's table has the row for this service of its source."""
        return np.asarray(self._starts[arcs] + services * self._sizes[self._targets[arcs]])

    def _arcs_from(self, tasks: Indices) -> tuple[Indices, Indices]:
        """Each arc that leaves one of the tasks, after that task's place among them."""
        degrees = self._degrees[tasks]
        places = np.repeat(np.arange(len(tasks)), degrees)
        shifts = self._first_arcs[tasks] - (np.cumsum(degrees) - degrees)
        return places, self._arcs[np.arange(len(places)) + shifts[places]]
