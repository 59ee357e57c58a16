"""Reads every dialect of BPEL, and writes annotated WS-BPEL 2.0."""

from wfqos.formats.bpel.reader import read_bpel
from wfqos.formats.bpel.writer import write_bpel

__all__ = ["read_bpel", "write_bpel"]
