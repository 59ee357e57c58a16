"""The problem as arrays: one binary tree, and the values of every option at its leaves."""

from __future__ import annotations

import math

import numpy as np

from wfqos.arrays import Bindings, Floats, Mask
from wfqos.expressions.nodes import bottom_up
from wfqos.problem.model import Model
from wfqos.solvers.equivalences import equivalences
from wfqos.solvers.exact.agreements import agreements_of
from wfqos.solvers.exact.arithmetic import ADD, LSE, MIN, Integers, Nodes
from wfqos.solvers.exact.criteria import Atom, Criterion, Group, criteria_of
from wfqos.solvers.exact.layout import Part, joint_tree
from wfqos.solvers.exact.pair_rules import pair_tables


class MultiplierLayout:
    """Which entry of a vector of Lagrange multipliers applies where.

    A criterion has one multiplier from the root down to the next MIN, which divides it between
    its two children. The vector holds the roots' multipliers, and then a pair for each MIN.

    Attributes:
        index: By node and criterion, the entry that applies.
        criterion: By entry, its criterion.
        divided: By MIN, the entry that its pair adds up to. Upper MINs come first.
    """

    def __init__(self, nodes: Nodes) -> None:
        count, self._criteria = nodes.operators.shape
        self.index = np.tile(np.arange(self._criteria), (count, 1))
        divided, criterion = [], list(range(self._criteria))
        for node in range(count - 1, count // 2, -1):
            self.index[nodes.children[node]] = self.index[node]
            for c in np.flatnonzero(nodes.operators[node] == MIN).tolist():
                self.index[nodes.children[node], c] = len(criterion), len(criterion) + 1
                divided.append(self.index[node, c])
                criterion += [c, c]
        self.divided = np.array(divided, dtype=np.int64)
        self.criterion = np.array(criterion)

    def at_root(self, vector: Floats) -> Floats:
        """A view by criterion."""
        return vector[: self._criteria]

    def at_mins(self, vector: Floats) -> Floats:
        """A view by MIN and side."""
        return vector[self._criteria :].reshape(-1, 2)


class Tree:
    """Nodes are numbered with the leaves first and every child before its parent.

    An *option* is a service at a leaf, and a *choice* is an option for each leaf. A task that is
    called from several places may have several leaves, its *copies*: a choice is a binding only if
    they agree. Criterion 0 collects all that just adds to the score. A bottleneck, which is the
    least figure of any chosen service, needs no tree and is kept apart from the criteria.

    Attributes:
        constant: The part of the score that no service bears on.
        is_infeasible: Whether a limit that no service bears on is missed.
        coefficients, lower_limits, is_log: By criterion, as in `Criterion`.
        is_nonlinear: By criterion, whether it has an LSE.
        hull_criteria: The criteria that get hulls: the nonlinear ones, or else criterion 0.
        hull_orders: For each of those, the options by leaf and rising value.
        below_lse: By criterion and node, whether an LSE is among the node's ancestors.
        task: By leaf, its task's column in a binding, or -1 for a constant.
        starts: The options of leaf i run from `starts[i]` up to `starts[i + 1]`.
        first_leaf: By task, its first copy.
        leaf, service, values: By option; the last also by criterion.
        original: By option, the same service at the task's first copy.
        shared: The groups of tasks that a rule makes agree.
        agreements: The copies of tasks, and then those groups.
        pair_rules, pair_tables: The other rules between two tasks, and the same as arrays.
        meets_bottlenecks: By option, whether it meets the limits on bottlenecks.
        bottleneck_scores: By bottleneck and option, the most that it can then add to the score.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.constant = model.objective.sign * model.objective.constant
        self.is_infeasible = False
        found = [each for each in criteria_of(model) if not self._absorb_constant(each)]
        criteria = _with_sums_pooled([each for each in found if not each.is_bottleneck])
        parts = bottom_up([joint_tree(criteria, model.tasks)], lambda part: part.children)
        parts.sort(key=lambda part: part.size if part.children else -1)
        self.leaf_count, self.root = (len(parts) + 1) // 2, len(parts) - 1
        self.criterion_count = len(criteria)
        self.coefficients = np.array([criterion.coefficient for criterion in criteria])
        self.lower_limits = np.array([criterion.lower_limit for criterion in criteria])
        self.is_log = np.array([criterion.is_log for criterion in criteria])
        self._set_nodes(parts)
        self._set_options(parts[: self.leaf_count])
        self._set_copies()
        self._set_agreements()
        self._set_bottlenecks([each for each in found if each.is_bottleneck])
        self._set_structure()

    def binding(self, choice: Integers) -> Bindings:
        """Of a task's copies, the first decides."""
        return self.service[choice[..., self.first_leaf]]

    def with_copies_agreed(self, choices: Integers) -> Integers:
        """The choices with each copy following its task's first."""
        return self.starts[:-1] + self.service[choices[..., self._first_copy]]

    def options_of(self, task: int, services: Mask) -> Mask:
        """Marks a task's options, at all its copies, for the marked services."""
        marked = np.zeros(len(self.service), dtype=bool)
        for leaf in np.flatnonzero(self.task == task):
            marked[self.starts[leaf] : self.starts[leaf + 1]] = services
        return marked

    def services_of(self, task: int, options: Mask) -> Mask:
        leaf = self.first_leaf[task]
        return options[self.starts[leaf] : self.starts[leaf + 1]]

    def _absorb_constant(self, criterion: Criterion) -> bool:
        """Takes in a criterion if no service bears on it, and says whether it did."""
        if not criterion.atoms:
            (value,) = criterion.groups[0].constants
            self.constant += criterion.coefficient * value if criterion.coefficient else 0.0
            self.is_infeasible |= value < criterion.lower_limit
        return not criterion.atoms

    def _set_nodes(self, parts: list[Part]) -> None:
        numbers = {part: number for number, part in enumerate(parts)}
        shape, inner = (len(parts), self.criterion_count), np.arange(self.leaf_count, len(parts))
        children = np.zeros((len(parts), 2), dtype=np.int64)
        operators, powers = np.full(shape, ADD, dtype=np.int64), np.ones(shape)
        for node in inner.tolist():
            children[node] = [numbers[child] for child in parts[node].children]
            for c, group in parts[node].joins.items():
                operators[node, c], powers[node, c] = group.operator, group.power
        unbounded = np.full(shape, math.inf)
        self.nodes = Nodes(children, operators, powers, -unbounded, unbounded)

    def _set_options(self, leaves: list[Part]) -> None:
        columns, services = self.model.columns, self.model.sizes
        self.task = np.array([-1 if leaf.task is None else columns[leaf.task] for leaf in leaves])
        self._number_options(np.where(self.task < 0, 1, services[self.task]))
        self.values: Floats = np.zeros((self.starts[-1], self.criterion_count))
        for number, leaf in enumerate(leaves):
            for c, values in leaf.values.items():
                self.values[self.starts[number] : self.starts[number + 1], c] = values

    def _number_options(self, sizes: Integers) -> None:
        self.starts: Integers = np.concatenate([[0], np.cumsum(sizes)])
        self.leaf = np.repeat(np.arange(self.leaf_count), sizes)
        self.service: Integers = np.arange(self.starts[-1]) - self.starts[self.leaf]

    def _set_copies(self) -> None:
        leaves = np.arange(self.leaf_count)
        tasks, first = np.unique(self.task, return_index=True)
        self.first_leaf = first[tasks >= 0]
        self._first_copy = np.where(self.task < 0, leaves, self.first_leaf[self.task])
        self.has_copies = bool((self._first_copy != leaves).any())
        self.original = self.starts[self._first_copy[self.leaf]] + self.service

    def _set_agreements(self) -> None:
        groups, self.pair_rules = equivalences(self.model.pair_rules)
        self.pair_tables = pair_tables(self.pair_rules, self.first_leaf)
        self.shared = agreements_of(groups, self.task, self.starts)
        repeated = np.flatnonzero(np.bincount(self.task + 1)[1:] > 1).tolist()
        copies = [{task: np.arange(len(self.model.services[task]))} for task in repeated]
        self.agreements = agreements_of(copies, self.task, self.starts) + self.shared

    def _set_bottlenecks(self, bottlenecks: list[Criterion]) -> None:
        columns, options = self.model.columns, len(self.service)
        self.meets_bottlenecks = np.ones(options, dtype=bool)
        scores = []
        for bottleneck in bottlenecks:
            values = np.full(options, min(bottleneck.groups[1].constants, default=math.inf))
            for atom in bottleneck.atoms:
                first = self.starts[self.first_leaf[columns[atom.site[0]]]]
                own = slice(first, first + len(atom.values))
                values[own] = np.minimum(values[own], atom.values)
            self.meets_bottlenecks &= values[self.original] >= bottleneck.lower_limit
            if bottleneck.coefficient:
                scores.append(bottleneck.coefficient * values[self.original])
        self.bottleneck_scores: Floats = np.array(scores).reshape(len(scores), options)

    def _set_structure(self) -> None:
        """All that follows from the nodes and the options."""
        inner = np.arange(self.leaf_count, self.root + 1)
        self.parents = np.full(self.root + 1, -1)
        self.parents[self.nodes.children[inner]] = inner[:, None]
        self.layout = MultiplierLayout(self.nodes)
        is_lse = self.nodes.operators == LSE
        self.is_nonlinear = is_lse.any(axis=0)
        self.hull_criteria: Integers = (
            np.flatnonzero(self.is_nonlinear) if is_lse.any() else np.zeros(1, int)
        )
        below_lse = np.zeros_like(is_lse)
        for node in range(self.root, self.leaf_count - 1, -1):
            below_lse[self.nodes.children[node]] = below_lse[node] | is_lse[node]
        self.below_lse = np.ascontiguousarray(below_lse.T)
        self.hull_orders = [np.lexsort((self.values[:, c], self.leaf)) for c in self.hull_criteria]


def _with_sums_pooled(criteria: list[Criterion]) -> list[Criterion]:
    """Plain sums without a limit matter only through the score, so they become one criterion."""
    root = Group(ADD, 1.0, None)
    pooled: dict[tuple[str, int], Floats] = {}
    others = []
    for criterion in criteria:
        if criterion.is_log or len(criterion.groups) > 1 or criterion.lower_limit > -math.inf:
            others.append(criterion)
            continue
        root.constants += [criterion.coefficient * value for value in criterion.groups[0].constants]
        for atom in criterion.atoms:
            pooled[atom.site] = pooled.get(atom.site, 0.0) + criterion.coefficient * atom.values
    atoms = [Atom(site, values, root) for site, values in pooled.items()]
    return [Criterion(False, [root], atoms, coefficient=1.0), *others]
