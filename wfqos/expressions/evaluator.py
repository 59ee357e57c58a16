"""A batch of bindings in, the value of every expression out."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from wfqos import jit
from wfqos.arrays import Bindings, Floats
from wfqos.expressions.failures import Opaque, Rounds
from wfqos.expressions.nodes import Expression, Tables, nodes_of
from wfqos.expressions.variables import has_statistics
from wfqos.expressions.walk import walk

# Gives one row per binding and one column per expression.
Evaluator = Callable[[Bindings], Floats]

# Operands times bindings from which loading numba pays off.
_WORK_FOR_TAPE = 5_000_000
_MOST_CELLS = 8_000_000
_MOST_DISTRIBUTIONS = 1000


def make_evaluator(
    expressions: Sequence[Expression], tasks: Sequence[str], tables: Tables, expected_rows: float
) -> Evaluator:
    """The numpy walk for small work and for distributions, and the compiled tape for large work."""
    columns = {task: column for column, task in enumerate(tasks)}
    walker = Walker(expressions, columns, tables)
    is_small = not walker.operands or walker.operands * expected_rows < _WORK_FOR_TAPE
    if is_small or walker.has_statistics or not walker.fits_the_tape:
        return walker
    from wfqos.expressions.tape import Tape, warm_up

    # The two round a power differently, so an evaluator never changes from one to the other.
    return Tape(expressions, columns, tables) if jit.load(warm_up, is_quick=True) else walker


class Walker:
    def __init__(
        self, expressions: Sequence[Expression], columns: Mapping[str, int], tables: Tables
    ) -> None:
        self._expressions = expressions
        self._columns = columns
        self._tables = tables
        self._nodes = nodes_of(*expressions)
        self.operands = sum(len(node.children) for node in self._nodes)
        self.has_statistics = has_statistics(*expressions)
        self.fits_the_tape = not any(isinstance(node, Opaque | Rounds) for node in self._nodes)

    def __call__(self, bindings: Bindings) -> Floats:
        results = np.empty((len(self._expressions), len(bindings)))
        step = max(_MOST_CELLS // (len(self._nodes) + self.operands + 1), 1)
        if self.has_statistics:
            step = _MOST_DISTRIBUTIONS // len(self._nodes) + 1
        for first in range(0, len(bindings), step):
            for row, values in enumerate(self._of_batch(bindings[first : first + step])):
                results[row, first : first + step] = values
        return results.T

    def _of_batch(self, bindings: Bindings) -> list[Floats]:
        services = np.ascontiguousarray(bindings.T)
        values = walk(
            self._nodes,
            lambda leaf: self._tables[leaf][services[self._columns[leaf.task]]],
            len(bindings),
        )
        return [values[expression] for expression in self._expressions]
