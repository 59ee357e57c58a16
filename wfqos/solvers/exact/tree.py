"""The problem as arrays: one binary tree, and the merits of every choice at its leaves."""

from __future__ import annotations

import math

import numpy as np

from wfqos.arrays import Bindings, Floats, Mask
from wfqos.expressions.nodes import bottom_up
from wfqos.problem.model import Model
from wfqos.solvers.exact.arithmetic import ADD, MIN, MIX, POWER, Integers
from wfqos.solvers.exact.criteria import Atom, Channel, Group, channels_of
from wfqos.solvers.exact.layout import Part, joint_tree


class Tree:
    """Nodes are numbered with the leaves first and every child before its parent.

    An *option* is a service at a leaf, and a *choice* is an option for each leaf. A task with
    several leaves is *tied*: a choice is a binding only if they agree. Channel 0 collects what
    just adds to the score. Bottlenecks are no channels: `levels` has what each option allows
    them to add to the score, and `permitted` marks the options that meet their limits.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.constant = model.objective.sign * model.objective.constant
        self.is_hopeless = False
        found = [channel for channel in channels_of(model) if not self._is_constant(channel)]
        channels = _with_sums_pooled([channel for channel in found if not channel.is_bottleneck])
        parts = bottom_up([joint_tree(channels, model.tasks)], lambda part: part.children)
        parts.sort(key=lambda part: part.size if part.children else -1)
        self.leaves = (len(parts) + 1) // 2
        self.gains = np.array([channel.gain for channel in channels])
        self.floors = np.array([channel.floor for channel in channels])
        self.is_log = np.array([channel.is_log for channel in channels])
        self._set_nodes(parts, len(channels))
        self._set_options(parts[: self.leaves], len(channels))
        self._set_bottlenecks([channel for channel in found if channel.is_bottleneck])
        self._set_segments()
        self._set_curves()

    def binding(self, choice: Integers) -> Bindings:
        """Of a tied task's leaves, the first decides."""
        return self.service[choice[..., self.first_leaf]]

    def agreed(self, choices: Integers) -> Integers:
        """The choices with each tied leaf following its task's first."""
        return self.starts[:-1] + self.service[choices[..., self.leader]]

    def options_of(self, task: int, services: Mask) -> Mask:
        """Marks a task's options, at all its leaves, for the marked services."""
        marked = np.zeros(len(self.service), dtype=bool)
        for leaf in np.flatnonzero(self.task == task):
            marked[self.starts[leaf] : self.starts[leaf + 1]] = services
        return marked

    def services_of(self, task: int, options: Mask) -> Mask:
        leaf = self.first_leaf[task]
        return options[self.starts[leaf] : self.starts[leaf + 1]]

    def _is_constant(self, channel: Channel) -> bool:
        """Takes in a channel that no service bears on."""
        if not channel.atoms:
            (merit,) = channel.groups[0].constants
            self.constant += channel.gain * merit if channel.gain else 0.0
            self.is_hopeless |= merit < channel.floor
        return not channel.atoms

    def _set_nodes(self, parts: list[Part], width: int) -> None:
        numbers = {part: number for number, part in enumerate(parts)}
        self.children = np.zeros((len(parts), 2), dtype=np.int64)
        self.rules = np.full((len(parts), width), ADD, dtype=np.int64)
        self.shape = np.tile([1.0, -math.inf, math.inf], (len(parts), width, 1))
        for node in range(self.leaves, len(parts)):
            self.children[node] = [numbers[child] for child in parts[node].children]
            for c, group in parts[node].joins.items():
                self.rules[node, c], self.shape[node, c, POWER] = group.rule, group.power
        self.parents = np.full(len(parts), -1)
        self.parents[self.children[self.leaves :]] = np.arange(self.leaves, len(parts))[:, None]

    def _set_options(self, leaves: list[Part], width: int) -> None:
        columns, services = self.model.columns, self.model.sizes
        self.task = np.array([-1 if leaf.task is None else columns[leaf.task] for leaf in leaves])
        sizes = np.where(self.task < 0, 1, services[self.task])
        self.starts: Integers = np.concatenate([[0], np.cumsum(sizes)])
        self.leaf = np.repeat(np.arange(self.leaves), sizes)
        self.service: Integers = np.arange(self.starts[-1]) - self.starts[self.leaf]
        self.merits: Floats = np.zeros((self.starts[-1], width))
        for number, leaf in enumerate(leaves):
            for c, merits in leaf.merits.items():
                self.merits[self.starts[number] : self.starts[number + 1], c] = merits
        tasks, first = np.unique(self.task, return_index=True)
        self.first_leaf = first[tasks >= 0]
        self.leader = np.where(self.task < 0, np.arange(self.leaves), self.first_leaf[self.task])
        self.has_ties = bool((self.leader != np.arange(self.leaves)).any())
        # For each option, the same service at the task's first leaf, and the task's leaf count.
        self.twin = self.starts[self.leader[self.leaf]] + self.service
        self.copies = np.bincount(self.twin)[self.twin]

    def _set_bottlenecks(self, channels: list[Channel]) -> None:
        columns = self.model.columns
        self.permitted = np.ones(len(self.service), dtype=bool)
        levels = []
        for channel in channels:
            merits = np.full(len(self.service), min(channel.groups[1].constants, default=math.inf))
            for atom in channel.atoms:
                own = self.starts[self.first_leaf[columns[atom.site[0]]]]
                span = slice(own, own + len(atom.merits))
                merits[span] = np.minimum(merits[span], atom.merits)
            self.permitted &= merits[self.twin] >= channel.floor
            if channel.gain:
                levels.append(channel.gain * merits[self.twin])
        self.levels: Floats = np.array(levels).reshape(len(levels), len(self.service))

    def _set_segments(self) -> None:
        """A *segment* is a stretch of a channel with one price: from the root or a MIN downwards.

        The first are the roots'. Split j divides segment `splits[j]` between the j-th pair after.
        """
        nodes, width = self.rules.shape
        self.segment = np.tile(np.arange(width), (nodes, 1))
        splits, channel = [], list(range(width))
        for node in range(nodes - 1, self.leaves - 1, -1):
            self.segment[self.children[node]] = self.segment[node]
            for c in np.flatnonzero(self.rules[node] == MIN).tolist():
                self.segment[self.children[node], c] = len(channel), len(channel) + 1
                splits.append(self.segment[node, c])
                channel += [c, c]
        self.splits = np.array(splits, dtype=np.int64)
        self.segment_channel = np.array(channel)

    def _set_curves(self) -> None:
        """A channel with a MIX is *curved*. Each gets a hull; with none, channel 0 stands in."""
        is_mix = self.rules == MIX
        self.is_curved = is_mix.any(axis=0)
        self.hulls: Integers = np.flatnonzero(self.is_curved) if is_mix.any() else np.zeros(1, int)
        under_mix = np.zeros_like(is_mix)
        for node in range(len(is_mix) - 1, self.leaves - 1, -1):
            under_mix[self.children[node]] = under_mix[node] | is_mix[node]
        self.under_mix = np.ascontiguousarray(under_mix.T)
        self.orders = [np.lexsort((self.merits[:, c], self.leaf)) for c in self.hulls]


def _with_sums_pooled(channels: list[Channel]) -> list[Channel]:
    """Plain sums without a limit matter only through the score, so they become one channel."""
    root = Group(ADD, 1.0, None)
    pooled: dict[tuple[str, int], Floats] = {}
    others = []
    for channel in channels:
        if channel.is_log or len(channel.groups) > 1 or channel.floor > -math.inf:
            others.append(channel)
            continue
        root.constants += [channel.gain * merit for merit in channel.groups[0].constants]
        for atom in channel.atoms:
            pooled[atom.site] = pooled.get(atom.site, 0.0) + channel.gain * atom.merits
    atoms = [Atom(site, merits, root) for site, merits in pooled.items()]
    return [Channel(False, [root], atoms, gain=1.0), *others]
