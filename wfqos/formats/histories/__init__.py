"""Execution histories of AWS Step Functions. Of inputs, outputs and causes, nothing is kept."""

from wfqos.formats.histories.events import is_history
from wfqos.formats.histories.executions import Attempt, Execution, Visit
from wfqos.formats.histories.reader import read_histories

__all__ = ["Attempt", "Execution", "Visit", "is_history", "read_histories"]
