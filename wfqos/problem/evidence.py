"""Says where the catalogue tells too little for a figure that is asked for."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping

from wfqos.arrays import Indices
from wfqos.assumptions import Assumption
from wfqos.attributes import Attribute, Kind
from wfqos.errors import Place, quoted, warn
from wfqos.formats.catalogue import Catalogue

# With fewer measured calls beyond a percentile, a handful of them decides it.
_CALLS_BEYOND = 5
_MOST_NAMED = 3
_TAKEN_APART = {
    Kind.FIXED: "each task pays the {} in full",
    Kind.CAPACITY: "each task has the whole {} to itself",
}


def shared_services(catalogue: Catalogue, rows: Mapping[str, Indices]) -> Iterator[Assumption]:
    """One contract may cover all tasks of a service, which a row for each cannot say."""
    attributes = [own for own in catalogue.attributes.values() if own.kind in _TAKEN_APART]
    every_row = (row for own in rows.values() for row in own.tolist()) if attributes else ()
    takers = Counter(catalogue.services[row] for row in every_row)
    shared = next((name for name, count in takers.items() if count > 1), None)
    for attribute in attributes if shared else ():
        text = _TAKEN_APART[attribute.kind].format(attribute.name)
        text += f", even where several tasks choose the same service, such as '{shared}'"
        yield Assumption(text, Place(catalogue.file))


def thin_data(
    catalogue: Catalogue, rows: Mapping[str, Indices], attribute: Attribute, level: float, name: str
) -> Iterator[Assumption]:
    """Warns of services with too few calls, and gives what the percentile `name` then rests on."""
    measured = catalogue.samples.get(attribute.name, {})
    labels = {
        row: f"{task}: {catalogue.services[row]}"
        for task, own in (rows.items() if measured or catalogue.means_only else ())
        for row in own.tolist()
    }
    needed = math.ceil(_CALLS_BEYOND / min(level, 1 - level) - 1e-6)
    counts = {row: len(measured[row]) for row in labels if row in measured}
    if few := sorted((row for row in counts if counts[row] < needed), key=counts.__getitem__):
        names = quoted((labels[row] for row in few), _MOST_NAMED)
        cause = f"too few calls of {names} are measured for {name} (as few as {counts[few[0]]:,})"
        warn(cause, Place(catalogue.place(few[0]).file), f"Measure {needed:,} or more of each.")
        text = f"{name} takes the few measured calls of {names} for all that can happen"
        yield Assumption(text, Place(catalogue.place(few[0]).file))
    spreads = catalogue.spreads.get(attribute.name, {}).values()
    bare = [
        row
        for row in labels
        if row not in measured
        and not any(column[row] >= 0 for column in spreads)
        and (counts or (attribute.kind is Kind.DURATION and row in catalogue.means_only))
    ]
    if bare:
        names = quoted((labels[row] for row in bare), _MOST_NAMED)
        text = f"{name} counts every call of {names} at its mean, as no more is known of it"
        yield Assumption(f"{text}; the real figure may be far higher", catalogue.place(bare[0]))
