"""Finds a workflow and its measured calls in traces."""

from wfqos.mining.discovery.discovery import Discovery, discover
from wfqos.mining.discovery.fit import FittedFigure

__all__ = ["Discovery", "FittedFigure", "discover"]
