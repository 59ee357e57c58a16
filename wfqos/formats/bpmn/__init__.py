"""Reads BPMN 2.0 models."""

from wfqos.formats.bpmn.reader import read_bpmn

__all__ = ["read_bpmn"]
