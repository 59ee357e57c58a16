"""Hill climbing on any model, for a first feasible binding or the nearest miss."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from wfqos.arrays import Bindings, Floats, Indices
from wfqos.solvers.local import locally_best
from wfqos.solvers.search import Search

# A batch has about so many numbers, which bounds its memory and the time between looks at the
# clock; but enough rows to repay a call of the evaluator.
_MOST_CELLS = 1_500_000
_LEAST_ROWS = 64
# Pairs of moves are too many to try, so a sample is drawn from the mildest moves.
_MOST_MOVES = 250
_MOST_PAIRS = 4000
# With no proof to end it, the search stops after so many rounds of a climb, and climbs in vain.
_MOST_ROUNDS = 50
_PATIENCE = 20


def climb(
    search: Search, candidates: Sequence[Indices], start: Bindings, rounds: int, spare: float = 0.0
) -> None:
    """Changes one or two tasks at a time, to miss the limits by less and then to score more.

    It leaves `spare` seconds of the search's time unused.
    """
    binding = start
    (score,), (violation,) = search.evaluate(binding)
    rows = max(_MOST_CELLS // (len(start) + len(search.model.tables)), _LEAST_ROWS)
    tasks = np.repeat(np.arange(len(start)), [len(own) for own in candidates])
    moves = np.column_stack([tasks, np.concatenate(candidates)])
    for _ in range(rounds):
        before = (violation, -score)
        for first in range(0, len(moves), rows):
            if search.seconds_left < spare:
                return
            binding, score, violation = _step(search, binding, moves[first : first + rows], rows)
        if (violation, -score) >= before:
            return


def climb_from_best(
    search: Search, candidates: Sequence[Indices], rounds: int, spare: float = 0.0
) -> None:
    start = search.best.binding if search.best else locally_best(search.model)
    climb(search, candidates, start, rounds, spare)


def keep_climbing(search: Search, candidates: Sequence[Indices]) -> None:
    """Shakes the best binding and climbs again, until that has failed several times in a row."""
    climb_from_best(search, candidates, _MOST_ROUNDS)
    failures = 0
    while failures < _PATIENCE and (best := search.best):
        start = best.binding.copy()
        for task in search.rng.integers(len(start), size=2 + len(start) // 10):
            start[task] = search.rng.choice(candidates[task])
        climb(search, candidates, start, _MOST_ROUNDS)
        failures = failures + 1 if search.best is best else 0


def _step(
    search: Search, binding: Bindings, moves: Indices, rows: int
) -> tuple[Bindings, float, float]:
    """The best of: no move, each move, the first few of the best moves, and pairs of moves."""
    singles = _moved(binding, np.vstack([[0, binding[0]], moves]))
    scores, violations = search.evaluate(singles)
    ranking = np.lexsort((-scores[1:], violations[1:]))
    _, firsts = np.unique(moves[ranking, 0], return_index=True)
    leaders = moves[ranking[np.sort(firsts)]]
    runs = np.tile(binding, (len(leaders), 1))
    runs[:, leaders[:, 0]] = np.where(
        np.tri(len(leaders), dtype=bool), leaders[:, 1], binding[leaders[:, 0]]
    )
    pairs = _pairs(search, binding, moves, scores[1:], violations[1:], rows)
    others = np.vstack([runs, pairs])
    more_scores, more_violations = search.evaluate(others)
    scores, violations = np.r_[scores, more_scores], np.r_[violations, more_violations]
    best = np.lexsort((-scores, violations))[0]
    winner = singles[best] if best < len(singles) else others[best - len(singles)]
    return winner, scores[best], violations[best]


def _pairs(
    search: Search, binding: Bindings, moves: Indices, scores: Floats, violations: Floats, rows: int
) -> Bindings:
    """Random pairs of the moves that do least harm: one may pay for what the other breaks."""
    harm = violations.argsort().argsort() + (-scores).argsort().argsort()
    mild = moves[np.argsort(harm)[:_MOST_MOVES]]
    count = min(rows, len(mild) ** 2 // 2, _MOST_PAIRS)
    pairs = _moved(binding, mild[search.rng.integers(len(mild), size=count)])
    seconds = mild[search.rng.integers(len(mild), size=count)]
    pairs[np.arange(count), seconds[:, 0]] = seconds[:, 1]
    return pairs


def _moved(binding: Bindings, moves: Indices) -> Bindings:
    batch = np.tile(binding, (len(moves), 1))
    batch[np.arange(len(moves)), moves[:, 0]] = moves[:, 1]
    return batch
