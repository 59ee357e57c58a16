"""Runs what has handlers: a scope, and the steps of a diagram."""

from __future__ import annotations

from dataclasses import replace
from functools import reduce

import numpy as np

from wfqos.simulation.diagram import Done, play
from wfqos.simulation.diagram_layout import layout_of
from wfqos.simulation.faults import is_throw
from wfqos.simulation.links import Visit, together
from wfqos.simulation.state import NORMAL, Context, Endings, Lanes, Mask, Times, is_failure, joined
from wfqos.simulation.visits import Visitor
from wfqos.workflow.activities import Handler, Scope, Trigger
from wfqos.workflow.diagram import Diagram, Step


def visit_scope(
    visitor: Visitor, scope: Scope, context: Context, start: Times, live: Mask, before: Endings
) -> Visit:
    faults = visitor.faults
    on_fault = [handler for handler in scope.handlers if handler.trigger is Trigger.FAULT]
    inner = faults.inside(context, scope, on_fault)
    time, endings = yield from _body(visitor, scope, inner, start, live, before)
    caught = faults.caught(endings, scope, on_fault)
    shares = visitor.odds.shares(scope, on_fault, endings[live], caught[live])
    by_chance = visitor.pick(shares, len(live))
    by_chance[endings != NORMAL] = len(on_fault)
    unharmed = live & (by_chance == len(on_fault))
    for handler in scope.handlers:
        if handler.trigger in (Trigger.COMPENSATION, Trigger.TERMINATION):
            time, endings = yield from _perhaps(visitor, handler, inner, time, unharmed, endings)
    if not on_fault:
        return time, endings
    caught = faults.caught(endings, scope, on_fault)
    has_failed = (caught >= 0) & faults.has_failed(endings)
    options = []
    for handler in on_fault:
        usual = faults.number(handler.faults[0] if handler.faults else None)
        handling = np.where((caught >= 0) & is_throw(endings), faults.fault_of(endings), usual)
        options.append((handler.body, replace(context, handling=handling)))
    taken = np.where(caught < 0, by_chance, caught)
    passing = context.leave_guard(time, np.where(caught < 0, endings, NORMAL))
    if visitor.replay:
        stops_here = live & (endings != passing)
        visitor.replay.now[scope] = np.where(stops_here, time, np.inf)
    time, endings = yield from visitor.one_of(options, taken, time, live, passing)
    return time, faults.carrying(context, endings, has_failed)


def _body(
    visitor: Visitor, scope: Scope, context: Context, start: Times, live: Mask, before: Endings
) -> Visit:
    """The scope's body, and its event handlers beside it."""
    journal = visitor.journal_for(scope, context)
    context = journal.inside if journal else context
    beside = [
        _perhaps(visitor, handler, context, start, live, before)
        for handler in scope.handlers
        if handler.trigger is Trigger.EVENT
    ]
    ends = yield from together([visitor.visit(scope.body, context, start, live, before), *beside])
    time, endings = reduce(joined, ends)
    if journal:
        journal.close(time, endings, start)
    return time, endings


def _perhaps(
    visitor: Visitor, handler: Handler, context: Context, time: Times, live: Mask, endings: Endings
) -> Visit:
    taken = visitor.pick([handler.probability], len(live))
    return visitor.one_of([(handler.body, context)], taken, time, live, endings)


def run_diagram(visitor: Visitor, diagram: Diagram, outside: Context) -> tuple[Times, Endings]:
    faults, boundaries = visitor.faults, layout_of(diagram).boundaries
    journal = visitor.journal_for(diagram, outside)
    context = journal.inside if journal else outside

    def perform(step: Step, lanes: Lanes, begin: Times, in_handler: Mask) -> Done:
        ways = [way for way in boundaries[step.id] if way.interrupts]
        here = context.only(lanes).after(begin)
        took, endings = visitor.perform(step.activity, faults.inside(here, step, ways))
        caught = faults.caught(endings, step, ways)
        shares = visitor.odds.shares(step, ways, endings, caught)
        has_failed = is_failure(endings)
        if ways:
            in_handler = in_handler | ((caught >= 0) & faults.has_failed(endings))
            endings = here.leave_guard(took, np.where(caught < 0, endings, NORMAL))
        endings = faults.carrying(here, endings, in_handler)
        return Done(took, endings, caught, has_failed, in_handler, shares)

    took, endings = play(diagram, len(context.rows), visitor.clocks, perform, visitor.random)
    if journal:
        journal.close(took, endings)
    return took, endings
