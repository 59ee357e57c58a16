"""The services and the samples of a problem, kept apart so that either can be replaced."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from wfqos.attributes import Attribute, Kind
from wfqos.errors import InputError, Place
from wfqos.formats.catalogue import Catalogue, read_catalogue
from wfqos.formats.catalogue.columns import check_attributes
from wfqos.formats.catalogue.figures import MAX_FIGURE
from wfqos.formats.catalogue.merging import completed, merged
from wfqos.formats.catalogue.samples import read_samples
from wfqos.problem.matching import tasks_meant
from wfqos.units import read_figure
from wfqos.workflow.workflow import Workflow


@dataclass(frozen=True)
class Sources:
    declared: Mapping[str, Attribute]
    listed: Catalogue | None = None
    measured: Catalogue | None = None

    def replace(self, given: Mapping[str, Any], workflow: Workflow) -> Sources:
        """With the `services` and the `samples` that are among `given`. None removes one."""
        listed, measured, declared = self.listed, self.measured, self.declared
        if (samples := given.get("samples")) is not None:
            measured = read_samples(samples, declared, partial(tasks_meant, workflow))
        elif "samples" in given:
            measured = None
        if (services := given.get("services")) is not None:
            # Other services for the same question have the same attributes.
            needed = listed.attributes if listed and not (measured or self.measured) else declared
            listed = read_catalogue(services, needed, complete=measured is None)
        elif "services" in given:
            listed = None
        return Sources(declared, listed, measured)

    def catalogue(self, workflow: Workflow, overhead: float | None) -> Catalogue:
        """Both as one, with every figure of every service. None keeps a catalogue's overhead."""
        meant, catalogue = partial(tasks_meant, workflow), self.listed or self.measured
        if catalogue is None:
            cure = "Give a catalogue as `services`, or measured calls as `samples`."
            raise InputError("there are no services", Place(detail="services"), cure)
        if self.listed and self.measured:
            catalogue = merged(self.listed, self.measured, meant)
        place = Place(catalogue.file)
        check_attributes(catalogue.attributes, self.declared, list(catalogue.text), place)
        catalogue = completed(catalogue, meant)
        return catalogue if overhead is None else replace(catalogue, overhead=overhead)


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
