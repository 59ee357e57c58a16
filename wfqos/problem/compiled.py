"""The solvers' evaluator, with checked input, for searches that users write."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from wfqos.arrays import Bindings, Floats
from wfqos.errors import InputError, Place
from wfqos.problem.model import Model

# Once so many rows have been asked for, many more are likely to follow.
_ROWS_BEFORE_COMPILING = 1000
_ROWS_EXPECTED = 1e9


class Evaluator:
    """Evaluates bindings in batches. `Problem.compile` makes one.

    A binding is a row of service numbers, with a column for each of `tasks`. Column i takes
    numbers below `sizes[i]`, in the order of `Problem.services`.
    """

    def __init__(self, model: Model) -> None:
        self.tasks = model.tasks
        self.sizes = model.sizes
        # The compiled code checks no index, so the check must not rest on an array that users hold.
        self._sizes = model.sizes
        self._model = model
        self._evaluate = model.evaluator(0)
        self._rows_seen = 0

    def __call__(self, rows: ArrayLike) -> dict[str, Floats]:
        """The figures of each binding.

        Args:
            rows: The bindings, or one of them.

        Returns:
            For each attribute, and each percentile that the problem names, a value per row.

        Raises:
            InputError: If a row is not a binding.

        Example:
            >>> services = [{"task": t, "service": c, "time": c} for t in "ab" for c in (1, 5)]
            >>> evaluate = wq.Problem(wq.flow("a", "b"), services).compile()
            >>> evaluate([[0, 0], [1, 0], [1, 1]])["time"].tolist()
            [1.0, 5.0, 5.0]
        """
        values = self._values(self._checked(rows))
        return {name: values[name] for name, own in self._model.measures.items() if own.is_reported}

    def fitness(self, rows: ArrayLike) -> tuple[Floats, Floats]:
        """Each row's score, which is to be maximised, and its violation, which is 0 if feasible.

        Args:
            rows: The bindings.

        Returns:
            The two arrays. The score is the objective, negated if that is minimised.

        Raises:
            InputError: If a row is not a binding.

        Example:
            >>> services = [{"task": "a", "service": c, "cost": c} for c in (1, 5)]
            >>> problem = wq.Problem(wq.flow("a"), services, constraints=["cost <= 2"])
            >>> score, violation = problem.compile().fitness([[0], [1]])
            >>> (violation == 0).tolist()
            [True, False]
        """
        bindings = self._checked(rows)
        values = self._values(bindings)
        return self._model.score(values, len(bindings)), self._model.violation(bindings, values)

    def binding(self, row: ArrayLike) -> dict[str, str]:
        """One row by names, as `evaluate` and `solve` take it.

        Args:
            row: A service number for each task.

        Returns:
            The service of each task.

        Raises:
            InputError: If it is not one binding.

        Example:
            >>> services = [{"task": "a", "service": name, "cost": 1} for name in "xy"]
            >>> wq.Problem(wq.flow("a"), services).compile().binding([1])
            {'a': 'y'}
        """
        rows = self._checked(row).tolist()
        if len(rows) != 1:
            raise InputError(f"there are {len(rows)} rows", cure="Give one.")
        chosen = zip(self.tasks, self._model.services, rows[0], strict=True)
        return {task: names[number] for task, names, number in chosen}

    def _values(self, bindings: Bindings) -> dict[str, Floats]:
        if self._rows_seen <= _ROWS_BEFORE_COMPILING < self._rows_seen + len(bindings):
            self._evaluate = self._model.evaluator(_ROWS_EXPECTED)
        self._rows_seen += len(bindings)
        return dict(self._evaluate(bindings))

    def _checked(self, rows: ArrayLike) -> Bindings:
        width = len(self.tasks)
        cure = f"Give rows of {width} service numbers, one for each of problem.tasks."
        try:
            given = np.atleast_2d(np.asarray(rows))
        except ValueError:
            raise InputError("the rows differ in length", cure=cure) from None
        if given.dtype.kind not in "iuf":
            raise InputError("the rows do not hold numbers", cure=cure)
        if given.shape[1:] != (width,):
            raise InputError(f"the rows have the shape {given.shape}", cure=cure)
        is_sound = (given >= 0) & (given < self._sizes)
        if given.dtype.kind == "f":
            is_sound &= given == np.floor(given)
        if not is_sound.all():
            row, column = np.argwhere(~is_sound)[0]
            cause = f"the task '{self.tasks[column]}' has no service number {given[row, column]}"
            cure = f"Give a whole number from 0 to {self._sizes[column] - 1}."
            raise InputError(cause, Place(detail=f"row {row}"), cure)
        return given.astype(np.int64, copy=False)
