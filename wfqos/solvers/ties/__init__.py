"""Among the best bindings, finds the best by the measures of `then`. See docs/decisions.md."""

from wfqos.solvers.ties.settlement import Settlement, TieBreaker

__all__ = ["Settlement", "TieBreaker"]
