"""The rules of each construct. A new one needs a `Construct` class, and a case below."""

from __future__ import annotations

from typing import Any, assert_never

from wfqos.mining.profiling.constructs.base import Construct
from wfqos.mining.profiling.constructs.basic import DelayRules, ExitRules, TaskRules, ThrowRules
from wfqos.mining.profiling.constructs.blocks import (
    FlowRules,
    LoopRules,
    ParallelLoopRules,
    SequenceRules,
    SwitchRules,
)
from wfqos.mining.profiling.constructs.diagrams import DiagramRules
from wfqos.mining.profiling.constructs.guards import (
    FallbackRules,
    RaceRules,
    RetriedRules,
    TimeoutRules,
)
from wfqos.mining.profiling.constructs.scopes import ScopeRules
from wfqos.workflow.activities import (
    Activity,
    Delay,
    Exit,
    Flow,
    Loop,
    Scope,
    Sequence,
    Switch,
    Task,
    Throw,
)
from wfqos.workflow.diagram import Diagram
from wfqos.workflow.failures import Fallback, Race, Retried, Timeout
from wfqos.workflow.kinds import known


def rules_for(activity: Activity) -> type[Construct[Any, Any]]:
    match part := known(activity):
        case Task():
            return TaskRules
        case Delay():
            return DelayRules
        case Exit():
            return ExitRules
        case Throw():
            return ThrowRules
        case Sequence():
            return SequenceRules
        case Flow():
            return FlowRules
        case Switch():
            return SwitchRules
        case Loop():
            return LoopRules if part.concurrency == 1 else ParallelLoopRules
        case Scope():
            return ScopeRules
        case Diagram():
            return DiagramRules
        case Fallback():
            return FallbackRules
        case Timeout():
            return TimeoutRules
        case Retried():
            return RetriedRules
        case Race():
            return RaceRules
        case _:
            assert_never(part)
