"""Reduces a free-form diagram to blocks.

`net` lays the diagram out as nodes that each do one thing. `regions` closes its forks from the
inside out, after which a single token walks the net. `chain` reduces such a walk, whatever its
cycles, and `concurrent` follows the tokens of a fork that does not fold into one block.
"""

from wfqos.reduction.diagrams.faults import EndlessError, WeighedError
from wfqos.reduction.diagrams.regions import reduce_diagram

__all__ = ["EndlessError", "WeighedError", "reduce_diagram"]
