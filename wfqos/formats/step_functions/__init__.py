"""Reads AWS Step Functions definitions, in the Amazon States Language."""

from wfqos.formats.step_functions.reader import read_step_functions
from wfqos.formats.step_functions.templates import with_placeholders_quoted

__all__ = ["read_step_functions", "with_placeholders_quoted"]
