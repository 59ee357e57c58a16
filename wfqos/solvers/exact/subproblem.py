"""A node of the branch-and-bound tree. (*Node* alone always means one of the workflow's tree.)"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from wfqos.arrays import Floats, Mask
from wfqos.solvers.exact import tuning
from wfqos.solvers.exact.arithmetic import Integers, Nodes
from wfqos.solvers.exact.tree import Tree


class FractionalSolution(NamedTuple):
    """The primal side of the Lagrangian dual: a convex combination of the relaxation's solutions.

    Each of the `choices` may miss a limit, but their weighted mean about meets them all.
    """

    choices: Integers
    weights: Floats


@dataclass(eq=False)
class Effort:
    """How far the work on a subproblem has come. A child starts afresh."""

    # By how much better multipliers might still lower the bound.
    dual_gap: float = math.inf
    # The cutoff at which the dual was last solved; None before the first time.
    dual_cutoff: float | None = None
    # How far below the Lagrangian bound the next enumeration looks; 0 before the first.
    margin: float = 0.0
    # The work of the last enumeration, and the most states that a node may keep in the next.
    work: int = 0
    width: int = tuning.FIRST_WIDTH


@dataclass(eq=False)
class Subproblem:
    """The bindings that branching has left, and what is known of them.

    Attributes:
        tree: The problem's, or one that contraction has made of it.
        domain: Marks the options that may still be chosen.
        bottleneck_caps: By bottleneck, the most that it adds to the score.
        lower, upper: By criterion, the range of the root's value.
        nodes: The tree's nodes, with this subproblem's ranges of log-odds.
        fractional, multipliers, tangents: The best solution of the dual so far, or the parent's.
        bound: No binding here that beats the incumbent scores more.
        contract_at: With more options than this, contraction is not worth another try.
    """

    tree: Tree
    domain: Mask
    bottleneck_caps: Floats
    lower: Floats
    upper: Floats
    nodes: Nodes
    fractional: FractionalSolution
    multipliers: Floats | None = None
    tangents: Floats | None = None
    bound: float = math.inf
    contract_at: float = math.inf
    effort: Effort = field(default_factory=Effort)

    @classmethod
    def whole(cls, tree: Tree) -> Subproblem:
        no_choices = np.empty((0, tree.leaf_count), dtype=np.int64)
        return cls(
            tree,
            domain=tree.meets_bottlenecks,
            bottleneck_caps=np.full(len(tree.bottleneck_scores), math.inf),
            lower=tree.lower_limits,
            upper=np.full(tree.criterion_count, math.inf),
            nodes=tree.nodes,
            fractional=FractionalSolution(no_choices, np.empty(0)),
        )

    def child(self, **changes: Any) -> Subproblem:
        """It shares all other arrays with its parent, so none is ever changed in place."""
        return replace(self, effort=Effort(), **changes)

    def drop(self, options: Integers) -> None:
        self.domain = self.domain.copy()
        self.domain[options] = False

    @property
    def bytes(self) -> int:
        # A generous count for the ranges of log-odds, the multipliers and the tangents.
        by_node = 6 * self.nodes.powers.nbytes
        arrays = self.domain.nbytes + self.fractional.choices.nbytes + by_node
        return arrays + tuning.SUBPROBLEM_OVERHEAD_BYTES
