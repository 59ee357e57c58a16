"""A workflow's figure for given values per task, with no catalogue in between."""

import numpy as np

from wfqos.attributes import KNOWN_ATTRIBUTES
from wfqos.expressions.nodes import nodes_of
from wfqos.expressions.walk import walk
from wfqos.modes import Mode
from wfqos.reduction.reduction import Reduction


def value_of(expression, values):
    found = walk(nodes_of(expression), lambda leaf: np.array([float(values[leaf.task])]), 1)
    return found[expression][0]


def figure(workflow, attribute, mode="average", **values):
    reduction = Reduction(workflow, Mode(mode))
    return value_of(reduction.expression(KNOWN_ATTRIBUTES[attribute]), values)


def calls(workflow, mode="average"):
    return Reduction(workflow, Mode(mode)).calls
