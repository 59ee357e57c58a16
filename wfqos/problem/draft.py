"""A model in the making, to which the objective and each constraint add what they need."""

from __future__ import annotations

import re

import numpy as np

from wfqos.arrays import Floats
from wfqos.attributes import KNOWN_ATTRIBUTES, RETRY_ATTRIBUTE, Attribute, Kind
from wfqos.errors import InputError, Place, suggest
from wfqos.expressions.nodes import Expression, Leaf, leaves_of, nodes_of
from wfqos.expressions.walk import walk
from wfqos.formats.catalogue.catalogue import Catalogue
from wfqos.modes import Mode
from wfqos.problem.leaves import leaf_table
from wfqos.problem.matching import rows_of_tasks
from wfqos.problem.model import Limit, Measure, Model, Objective, PairRule, Restriction
from wfqos.problem.spread import has_spread
from wfqos.reduction.reduction import Reduction
from wfqos.workflow.activities import Activity
from wfqos.workflow.completion import Assumption
from wfqos.workflow.workflow import Workflow

_PERCENTILE = re.compile(r"p(\d+(?:\.\d+)?)\s*\((.*)\)", re.IGNORECASE)


class Draft:
    def __init__(self, workflow: Workflow, catalogue: Catalogue, mode: Mode) -> None:
        self.workflow = workflow
        self.catalogue = catalogue
        self.mode = mode
        self.measures: dict[str, Measure] = {}
        self.tables: dict[Leaf, Floats] = {}
        self.limits: list[Limit] = []
        self.restrictions: list[Restriction] = []
        self.pair_rules: list[PairRule] = []
        self._reductions: dict[tuple[Mode, Activity | None], Reduction] = {}
        # A task off the hot path still runs at times, so it still needs a service.
        can_run = {*self.reduction(Mode.AVERAGE).calls, *self.reduction(mode).calls}
        self.rows = rows_of_tasks(workflow, can_run, catalogue)
        for name in catalogue.attributes:
            self.measure(name, Place())

    def reduction(self, mode: Mode, part: Activity | None = None) -> Reduction:
        if (mode, part) not in self._reductions:
            self._reductions[mode, part] = Reduction(self.workflow, mode, part)
        return self._reductions[mode, part]

    def attribute(self, typed: str, place: Place) -> Attribute:
        attributes = self.catalogue.attributes
        plain = re.sub(r"[\s-]+", "_", typed.strip().lower())
        for name in (typed.strip(), plain):
            if name in attributes:
                return attributes[name]
        cure = suggest(plain, attributes)
        if plain in self.catalogue.text:
            cure = f"Declare that column: attributes: {{{plain}: {{kind: additive}}}}."
        elif plain in KNOWN_ATTRIBUTES:
            cure = f"Add that column. {cure}"
        source = self.catalogue.file or "the catalogue"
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
        if percentile:
            expression = self._percentile(reduction, attribute, float(percentile[1]), place)
        else:
            expression = reduction.expression(attribute)
        self.measures[name] = Measure(
            self._tabulated(expression),
            attribute,
            is_sampled=expression in reduction.sampled,
            stand_in=self._stand_in(attribute, part) if reduction.mode is Mode.EXPECTED else None,
            level=float(percentile[1]) / 100 if percentile else None,
            part=part,
        )
        return name

    def extremes(self, measure: str) -> tuple[float, float]:
        """The measure with each call at its lowest value, and at its highest."""
        expression = self.measures[measure].expression
        low, high = walk(nodes_of(expression), lambda leaf: _ends(self.tables[leaf]), 2)[expression]
        return float(low), float(high)

    def assumptions(self) -> tuple[Assumption, ...]:
        found = list(self.workflow.assumptions)
        found += [note for reduction in self._reductions.values() for note in reduction.assumptions]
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
        )

    def _tabulated(self, expression: Expression) -> Expression:
        for leaf in leaves_of(expression):
            if leaf not in self.tables:
                self.tables[leaf] = leaf_table(leaf, self.catalogue, self.rows[leaf.task])
        return expression

    def _stand_in(self, attribute: Attribute, part: Activity | None) -> Measure | None:
        try:
            expression = self.reduction(Mode.AVERAGE, part).expression(attribute)
        except InputError:
            # Links with too many outcomes can be sampled, but have no figure in mode average.
            return None
        return Measure(self._tabulated(expression), attribute)

    def _percentile(
        self, reduction: Reduction, attribute: Attribute, percent: float, place: Place
    ) -> Expression:
        if attribute.kind not in (Kind.DURATION, Kind.ADDITIVE):
            cause = f"{attribute.name} is of the kind {attribute.kind}, which has no percentiles"
            raise InputError(cause, place, "Use a duration or an additive attribute.")
        if not 0 < percent < 100:
            cure = "Use one between 0 and 100, or the mode 'worst'."
            raise InputError(f"p{percent:g} is not a percentile", place, cure)
        varying = {
            task
            for task, rows in self.rows.items()
            if has_spread(self.catalogue, attribute.name, rows)
        }
        return reduction.percentile(attribute, percent / 100, varying)


def _ends(table: Floats) -> Floats:
    return np.array([table.min(), table.max()])
