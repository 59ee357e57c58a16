"""The services and the samples of a problem, kept apart so that either can be replaced."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from wfqos.attributes import Attribute, Kind
from wfqos.errors import InputError, Place, warn
from wfqos.formats.catalogue import Catalogue, read_catalogue
from wfqos.formats.catalogue.columns import check_attributes
from wfqos.formats.catalogue.figures import MAX_FIGURE
from wfqos.formats.catalogue.merging import completed, merged
from wfqos.formats.catalogue.model_prices import ModelPrices
from wfqos.formats.catalogue.samples import read_samples
from wfqos.formats.catalogue.sources import SAMPLES, SERVICES, Layout
from wfqos.formats.catalogue.tokens import with_unpriced_tasks
from wfqos.formats.catalogue.wildcard import for_every_task
from wfqos.problem.matching import tasks_meant
from wfqos.problem.origins import Folder, Origin, is_section, open_section
from wfqos.units import read_figure
from wfqos.workflow.overrides import key_path
from wfqos.workflow.workflow import Workflow


@dataclass(frozen=True)
class Sources:
    declared: Mapping[str, Attribute]
    listed: Catalogue | None = None
    measured: Catalogue | None = None
    prices: ModelPrices | None = None

    def replace(self, given: Mapping[str, Any], workflow: Workflow) -> Sources:
        """With the `services` and the `samples` that are among `given`. None removes one."""
        origins = {
            layout.key: _origin(given[layout.key], layout, workflow)
            for layout in (SERVICES, SAMPLES)
            if given.get(layout.key) is not None
        }
        listed = None if "services" in given else self.listed
        measured = None if "samples" in given else self.measured
        prices = self._prices(origins, keeps_one=bool(listed or measured))
        meant, needed = partial(tasks_meant, workflow), self.declared
        if samples := origins.get("samples"):
            if isinstance(samples.table, Catalogue):
                measured = read_catalogue(samples.table, needed, complete=False)
            else:
                measured = read_samples(samples.table, needed, meant, prices)
            measured = for_every_task(measured, workflow.tasks, meant)
        if services := origins.get("services"):
            alone = not (measured or prices or services.tuned)
            if alone and self.listed and not self.measured:
                # Other services for the same question have the same attributes.
                needed = self.listed.without_empty(needed).attributes
            parts = [
                read_catalogue(part, needed, complete=alone, prices=prices)
                for part in (services.table, services.tuned)
                if part is not None
            ]
            parts = [for_every_task(part, workflow.tasks, meant) for part in parts]
            listed = merged(parts[0], parts[1], meant) if parts[1:] else parts[0]
        return Sources(self.declared, listed, measured, prices)

    def _prices(self, origins: Mapping[str, Origin], keeps_one: bool) -> ModelPrices | None:
        """One price list serves the services and the samples, whichever of them names it."""
        named = [origin.prices for origin in origins.values() if origin.prices]
        if named[1:] and named[0] != named[1]:
            cause = "the services and the samples have different prices"
            raise InputError(cause, Place(named[1].file), "Name one list; it serves both.")
        if named and keeps_one and named[0] != self.prices:
            cure = "Replace the services and the samples together."
            raise InputError("new prices need all tokens read again", Place(named[0].file), cure)
        return named[0] if named else self.prices

    def catalogue(self, workflow: Workflow, overhead: float | None) -> Catalogue:
        """Both as one, with every figure of every service. None keeps a catalogue's overhead."""
        meant, catalogue = partial(tasks_meant, workflow), self.listed or self.measured
        if catalogue is None:
            cure = "Give a catalogue as `services`, or measured calls as `samples`."
            raise InputError("there are no services", Place(detail="services"), cure)
        if self.listed and self.measured:
            catalogue = merged(self.listed, self.measured, meant)
        if self.prices:
            catalogue = with_unpriced_tasks(catalogue, self.prices)
        place = Place(catalogue.file)
        check_attributes(catalogue.attributes, self.declared, list(catalogue.text), place)
        catalogue = completed(catalogue.without_empty(self.declared), meant)
        return catalogue if overhead is None else replace(catalogue, overhead=overhead)


def warn_of_empty_columns(catalogue: Catalogue) -> None:
    """For when the problem is known not to name any of them, which is an error instead."""
    for name in catalogue.empty:
        cause = f"the column '{name}' is empty, so it is passed over"
        warn(cause, Place(catalogue.file), "Fill it in, or delete it.")


def _origin(given: Any, layout: Layout, workflow: Workflow) -> Origin:
    if is_section(given):
        return open_section(given, layout, workflow, Folder(None, key_path).within(layout.key))
    return given if isinstance(given, Origin) else Origin(given)


def read_overhead(given: Any, place: Place) -> float:
    """Milliseconds, from a number or from text with a unit."""
    try:
        overhead = 0.0 if given is None else read_figure(str(given), Kind.DURATION)
    except ValueError:
        overhead = -1.0
    if not 0 <= overhead <= MAX_FIGURE:
        cure = "Give a time of 0 or more, such as 20 or '20 ms'."
        raise InputError(f"the overhead cannot be '{given!s:.60}'", place, cure)
    return abs(overhead)
