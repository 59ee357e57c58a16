"""Groups of leaves that have to agree: the copies of a task, and tasks that share a provider.

The relaxation lets each leaf choose by itself. *Transfers* between the leaves of a group make up
for that: they add up to zero wherever the group agrees, and give its leaves the same favourite.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wfqos.arrays import Floats, Indices, Mask
from wfqos.solvers.exact.arithmetic import Integers
from wfqos.solvers.exact.kernels import kernel

# A group's leaves, each with the label of every service of its task.
Members = dict[int, Indices]


class Agreements(NamedTuple):
    """Groups with no leaf in common. All leaves of a group take options with the same *label*.

    Labels are numbered through all groups. A *cell* is a label at one leaf, and a leaf's cells
    are in the order of their labels.

    Attributes:
        cell: By option, or -1 outside the groups.
        label: By cell.
        group, leaf_count: By label, its group and the size of that.
    """

    cell: Integers
    label: Integers
    group: Integers
    leaf_count: Integers

    def labels_of(self, options: Integers) -> Integers:
        """-1 for an option outside the groups."""
        cells = self.cell[options]
        return np.where(cells < 0, -1, self.label[cells])

    def groups_of(self, options: Integers) -> Integers:
        return np.append(self.group, -1)[self.labels_of(options)]

    def best_of_groups(self, merits: Floats) -> Integers:
        """By group, its label of the highest merit."""
        return np.lexsort((-merits, self.group))[np.flatnonzero(np.diff(self.group, prepend=-1))]

    def shares(self, choices: Integers, weights: Floats) -> Floats:
        """By label, the share of its group's leaves that take it, as a mean over the choices."""
        labels = self.labels_of(choices).ravel() + 1
        sums = np.bincount(labels, np.repeat(weights, choices.shape[1]), len(self.group) + 1)
        return np.asarray(sums[1:] / self.leaf_count)

    def disputed(self, choice: Integers) -> int | None:
        """The label with the largest share among those that only part of their group takes."""
        shares = self.shares(choice[None], np.ones(1)) % 1
        return int(shares.argmax()) if shares.any() else None

    def open_labels(self, domain: Mask) -> Mask:
        """Marks the labels that every leaf of their group can still take."""
        is_filled = np.bincount(self.cell[domain] + 1, minlength=len(self.label) + 1)[1:] > 0
        return np.asarray(np.bincount(self.label, is_filled) == self.leaf_count)

    def options_with(self, labels: Mask) -> Mask:
        """Marks the options with these labels, and those outside the groups."""
        return np.asarray(np.append(labels[self.label], True)[self.cell])

    def is_undecided(self, domain: Mask) -> Mask:
        """Marks the open labels that are not the last of their group."""
        is_open = self.open_labels(domain)
        return np.asarray(is_open & (np.bincount(self.group, is_open) > 1)[self.group])


def agreements_of(
    groups: Sequence[dict[int, Indices]], task_of_leaf: Integers, starts: Integers
) -> list[Agreements]:
    """Groups of tasks with their services' labels, in as few layers as keep them apart."""
    layers: list[list[Members]] = []
    for group in groups:
        members = {
            leaf: group[task] for leaf, task in enumerate(task_of_leaf.tolist()) if task in group
        }
        free = (own for own in layers if all(members.keys().isdisjoint(other) for other in own))
        if (layer := next(free, None)) is None:
            layers.append(layer := [])
        layer.append(members)
    return [_numbered(layer, starts) for layer in layers]


def _numbered(groups: Sequence[Members], starts: Integers) -> Agreements:
    cell = np.full(starts[-1], -1)
    label: list[int] = []
    group: list[int] = []
    for number, members in enumerate(groups):
        count = 1 + max(int(labels.max()) for labels in members.values())
        for leaf, labels in members.items():
            cell[starts[leaf] : starts[leaf + 1]] = len(label) + labels
            label += range(len(group), len(group) + count)
        group += [number] * count
    sizes = np.array([len(members) for members in groups])
    return Agreements(cell, np.array(label), np.array(group), sizes[group])


class Favourites(NamedTuple):
    """By cell its best option, and by label what those score together."""

    options: Integers
    totals: Floats


def empty_favourites(agreements: Agreements) -> Favourites:
    return Favourites(np.empty_like(agreements.label), np.empty(len(agreements.group)))


@kernel
def level_scores(
    agreements: Agreements, options: Integers, scores: Floats, transfers: Floats, found: Favourites
) -> None:
    """Adds to `transfers` what brings each cell's best score to the mean over its label's cells.

    `scores` are those of the `options`, without transfers.
    """
    cell, label, _, leaf_count = agreements
    favourites, totals = found
    best = np.empty(len(label))
    for at in range(len(label)):
        best[at], totals[label[at]] = -math.inf, 0.0
    for row in range(len(options)):
        at, score = cell[options[row]], scores[row] + transfers[options[row]]
        if at >= 0 and score > best[at]:
            best[at], favourites[at] = score, options[row]
    for at in range(len(label)):
        totals[label[at]] += best[at]
    for option in options:
        at = cell[option]
        if at >= 0:
            transfers[option] += totals[label[at]] / leaf_count[label[at]] - best[at]


@kernel
def agree(agreements: Agreements, found: Favourites, choice: Integers) -> None:
    """Gives each group of the choice the best of the labels that its leaves have taken."""
    cell, label, group, _ = agreements
    favourites, totals = found
    winners = np.empty(group[len(group) - 1] + 1, dtype=np.int64)
    for number in range(len(winners)):
        winners[number] = -1
    for option in choice:
        if cell[option] >= 0:
            own = label[cell[option]]
            if winners[group[own]] < 0 or totals[own] > totals[winners[group[own]]]:
                winners[group[own]] = own
    for leaf in range(len(choice)):
        at = cell[choice[leaf]]
        if at >= 0 and winners[group[label[at]]] != label[at]:
            choice[leaf] = favourites[at + winners[group[label[at]]] - label[at]]
