"""A model in the making, to which the objective and each constraint add what they need."""

from __future__ import annotations

import re
from functools import partial

from wfqos.assumptions import Assumption
from wfqos.attributes import KNOWN_ATTRIBUTES, RETRY_ATTRIBUTE, Attribute, Kind, kinds_offered
from wfqos.errors import InputError, Place, suggest
from wfqos.expressions.failures import Chosen, Computed, acts_on_failures
from wfqos.expressions.nodes import Column, Expression, Leaf, leaves_of, nodes_of
from wfqos.expressions.tables import extremes
from wfqos.expressions.variables import caveats, has_statistics, is_sampled
from wfqos.formats.catalogue.catalogue import Catalogue
from wfqos.formats.catalogue.headers import may_mean
from wfqos.modes import Mode
from wfqos.problem.evidence import shared_services, thin_data
from wfqos.problem.leaves import leaf_table
from wfqos.problem.matching import rows_of_tasks
from wfqos.problem.model import CountRule, Limit, Measure, Model, Objective, PairRule, Restriction
from wfqos.problem.probes import figure_range
from wfqos.problem.timing import Services, described, last_moment
from wfqos.reduction.failures.deadlines import TimeLimit
from wfqos.reduction.reduction import Reduction
from wfqos.workflow.activities import Activity
from wfqos.workflow.workflow import Workflow

_PERCENTILE = re.compile(r"p(\d+(?:\.\d+)?)\s*\((.*)\)", re.IGNORECASE)


class Draft:
    def __init__(self, workflow: Workflow, catalogue: Catalogue, mode: Mode) -> None:
        self.workflow = workflow
        self.catalogue = catalogue
        self.mode = mode
        self.measures: dict[str, Measure] = {}
        self.tables: dict[Leaf, Column] = {}
        self.limits: list[Limit] = []
        self.restrictions: list[Restriction] = []
        self.pair_rules: list[PairRule] = []
        self.count_rules: list[CountRule] = []
        self.preferred: list[str] = []
        self._assumptions: list[Assumption] = []
        self._reductions: dict[tuple[Mode, Activity | None], Reduction] = {}
        self._services = Services(catalogue)
        # A task off the hot path still runs at times, so it still needs a service.
        can_run = {*self.reduction(Mode.AVERAGE).calls, *self.reduction(mode).calls}
        self.rows = self._services.rows = rows_of_tasks(workflow, can_run, catalogue)
        for name in catalogue.attributes:
            self.measure(name, Place())
        for limit in self.reduction(Mode.AVERAGE).time_limits():
            self._demand_a_chance(limit)

    def reduction(self, mode: Mode, part: Activity | None = None) -> Reduction:
        if (mode, part) not in self._reductions:
            self._reductions[mode, part] = Reduction(self.workflow, mode, part, self._services)
        return self._reductions[mode, part]

    def attribute(self, typed: str, place: Place) -> Attribute:
        attributes = self.catalogue.attributes
        plain = re.sub(r"[\s-]+", "_", typed.strip().lower())
        for name in (typed.strip(), plain):
            if name in attributes:
                return attributes[name]
        source = self.catalogue.file or "the catalogue"
        if plain in self.catalogue.empty:
            cure = f"Fill it in, or leave {plain} out of the problem. An empty cell is never 0."
            raise InputError(f"the column '{plain}' of {source} is empty", place, cure)
        cure = suggest(plain, attributes)
        if any(may_mean(key, plain) for key in self.catalogue.text):
            cure = f"Declare that column, as in attributes: {{{plain}: {{kind: ...}}}}."
            cure += f" The kinds are {kinds_offered()}."
        elif plain in KNOWN_ATTRIBUTES:
            cure = f"Add that column. {cure}"
        raise InputError(f"'{typed.strip()}' is not an attribute in {source}", place, cure)

    def measure(self, typed: str, place: Place, part: Activity | None = None, of: str = "") -> str:
        """The name of the measure that the user means, such as `cost` or `p95(response_time)`.

        With `part`, it is measured over one execution of that activity, which is called `of`.
        """
        percentile = _PERCENTILE.fullmatch(typed.strip())
        attribute = self.attribute(percentile[2] if percentile else typed, place)
        name = f"p{float(percentile[1]):g}({attribute.name})" if percentile else attribute.name
        name = f"{of}.{name}" if part else name
        if name in self.measures:
            return name
        reduction = self.reduction(Mode.EXPECTED if percentile else self.mode, part)
        level = _level(attribute, float(percentile[1]), place) if percentile else None
        varying = self._spread_tasks(attribute) if reduction.mode is Mode.EXPECTED else ()
        if level:
            figure = partial(reduction.percentile, attribute, level, varying)
            self._note_thin_data(attribute, level, name, reduction)
        elif attribute.kind is Kind.FIXED:
            figure = partial(reduction.once_each, attribute, self.rows)
        else:
            figure = partial(reduction.expression, attribute, varying)
        expression = self._tabulated(figure())
        is_timed = reduction.mode is Mode.EXPECTED and (level or attribute.kind is Kind.DURATION)
        computed = self._tabulated(figure(may_list=False)) if is_timed else expression
        self.measures[name] = Measure(
            expression,
            attribute,
            is_sampled=is_sampled(expression),
            level=level,
            part=part,
            computed=computed if is_timed and has_statistics(computed) else None,
        )
        self._note_precision(name, (part or self.workflow.root).place)
        return name

    def extremes(self, measure: str) -> tuple[float, float]:
        """The measure with each call at its lowest value, and at its highest."""
        own = self.measures[measure]
        if acts_on_failures(own.expression):
            return figure_range(self.model(Objective(measure, False, {})), measure)
        return extremes(own.expression, self.tables)

    def assumptions(self) -> tuple[Assumption, ...]:
        found = [*self.workflow.assumptions, *self.catalogue.assumptions, *self._assumptions]
        reductions = self._reductions.values()
        found += dict.fromkeys(note for own in reductions for note in own.assumptions)
        found += shared_services(self.catalogue, self.rows)
        if RETRY_ATTRIBUTE not in self.catalogue.attributes:
            text = f"is never retried, as the catalogue has no {RETRY_ATTRIBUTE}"
            sites = (site for task in self.rows for site in self.workflow.sites[task])
            found += [Assumption(f"'{s.task}' {text}", s.place) for s in sites if s.retry]
        return tuple(found)

    def model(self, objective: Objective) -> Model:
        services, rows = self.catalogue.services, self.rows.values()
        return Model(
            tasks=tuple(self.rows),
            services=tuple([services[row] for row in own.tolist()] for own in rows),
            figures={
                name: tuple(column[own] for own in rows)
                for name, column in self.catalogue.values.items()
            },
            measures=dict(self.measures),
            tables=dict(self.tables),
            objective=objective,
            limits=tuple(self.limits),
            restrictions=tuple(self.restrictions),
            pair_rules=tuple(self.pair_rules),
            count_rules=tuple(self.count_rules),
            preferred=tuple(self.preferred),
        )

    def _tabulated(self, expression: Expression) -> Expression:
        for leaf in leaves_of(expression):
            if isinstance(leaf, Chosen):
                self.tables[leaf] = self._services.table(leaf.task)
            elif leaf not in self.tables:
                self.tables[leaf] = leaf_table(leaf, self.catalogue, self.rows[leaf.task])
        return expression

    def _demand_a_chance(self, limit: TimeLimit) -> None:
        """Rules out the bindings with which no run beats a time-out, unless that is all of them."""
        name, edge = described(limit), last_moment(limit)
        low, high = extremes(self._tabulated(limit.earliest), self.tables)
        if low > edge:
            text = f"no run can succeed within {name}, whichever services are chosen"
            self._assumptions.append(Assumption(text, limit.source.place))
            return
        for task in limit.tasks:
            if (allowed := self._services.quick_enough(task, limit)).any() and not allowed.all():
                text = f"'{task}' can answer within {name}"
                self.restrictions.append(Restriction(list(self.rows).index(task), allowed, text))
        if high > edge and len(leaves_of(limit.earliest)) + bool(limit.earliest.children) > 1:
            key, clock = f"earliest_end#{len(self.limits) + 1}", f"{self._services.clock}"
            attribute = self.catalogue.attributes[clock]
            self.measures[key] = Measure(limit.earliest, attribute, is_reported=False)
            self.limits.append(Limit(key, True, edge, f"a run can succeed within {name}"))

    def _note_precision(self, name: str, place: Place) -> None:
        expression = self.measures[name].expression
        timed = (node for node in nodes_of(expression) if isinstance(node, Computed))
        if reasons := caveats(expression):
            text = f"{name} is an estimate {', and '.join(reasons)}"
            text += ", so no result that rests on it is proved"
            self._assumptions.append(Assumption(text, place))
        elif has_statistics(expression) or any(node.is_on_a_grid for node in timed):
            text = (
                f"{name} is computed for independent calls, to within 0.1%; "
                "limits on it, and proofs, hold to that tolerance"
            )
            self._assumptions.append(Assumption(text, place))

    def _spread_tasks(self, attribute: Attribute) -> set[str]:
        return {task for task in self.rows if self._services.varies(task, attribute.name)}

    def _note_thin_data(
        self, attribute: Attribute, level: float, name: str, reduction: Reduction
    ) -> None:
        rows = {task: self.rows[task] for task in reduction.calls if task in self.rows}
        self._assumptions += thin_data(self.catalogue, rows, attribute, level, name)


def _level(attribute: Attribute, percent: float, place: Place) -> float:
    if attribute.kind not in (Kind.DURATION, Kind.ADDITIVE):
        cause = f"{attribute.name} is of the kind {attribute.kind}, which has no percentiles"
        raise InputError(cause, place, "Use a duration or an additive attribute.")
    if not 0 < percent < 100:
        cure = "Use one between 0 and 100, or the mode 'worst'."
        raise InputError(f"p{percent:g} is not a percentile", place, cure)
    return percent / 100
