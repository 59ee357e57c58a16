"""Turns spans into runs of calls, in which no call and no token stands twice."""

from wfqos.mining.traces.calls import Call, Run
from wfqos.mining.traces.runs import TracedRuns, Until, runs_of

__all__ = ["Call", "Run", "TracedRuns", "Until", "runs_of"]
