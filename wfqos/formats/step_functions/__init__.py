"""Reads AWS Step Functions definitions, in the Amazon States Language."""

from wfqos.formats.step_functions.reader import read_step_functions
from wfqos.formats.step_functions.templates import parse_with_placeholders

__all__ = ["parse_with_placeholders", "read_step_functions"]
