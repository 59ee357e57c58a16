"""Runs solvers on problems with many seeds under one budget, and says which did better."""

from wfqos.benchmark.comparison.study import Comparison, compare

__all__ = ["Comparison", "compare"]
